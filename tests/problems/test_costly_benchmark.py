"""The small-budget benchmarks state true minimisers, and tell right answers from wrong ones."""

import numpy as np
import pytest

from benchmarks.runner import record, registry
from benchmarks.runner.noise import KINDS
from benchmarks.runner.oracle import Oracle
from benchmarks.runner.run import Run, Setting
from tests.problems.benchmark_cases import multistart, suite, verdict

SUITES = ("costly", "further", "held-out", "sized")
PROBLEMS = suite(*SUITES)
# Numbered, so that a listing of the tests does not show the held-out problems.
EVERY_PROBLEM = pytest.mark.parametrize("problem", PROBLEMS.values())


def verdict_on(name, x, stderr, success=True):
    return verdict(PROBLEMS[name], x, stderr, success=success)


def run_under(noise, name):
    return Run(name, PROBLEMS[name], Setting(200, noise), 0)


def test_no_two_problems_share_a_name():
    assert len(PROBLEMS) == sum(len(suite(name)) for name in SUITES)


@EVERY_PROBLEM
def test_the_stated_minimisers_are_strict_local_minimisers(problem):
    for x in np.array(problem.minimisers, float):
        assert problem.feasible(x)
        assert np.all(np.abs(problem.descend(x) - x) < 1e-6 * problem.width)


@EVERY_PROBLEM
def test_the_first_minimiser_is_the_lowest(problem):
    for x in [*np.array(problem.minimisers, float), *multistart(problem, 2)]:
        assert problem.f(x) >= problem.f_star - 1e-7 * problem.drop


@EVERY_PROBLEM
def test_the_gap_runs_from_one_at_a_feasible_start_to_zero(problem):
    x0 = np.array(problem.x0, float)
    assert problem.feasible(x0)
    assert [verdict(problem, x, 1e9).gap for x in (x0, problem.x_star)] == [1, 0]
    assert problem.f(np.array([x0, problem.x_star]).T) - problem.f_star == pytest.approx(
        [problem.drop, 0], abs=1e-9
    )


def test_the_gap_is_a_share_of_the_drop():
    assert verdict_on("rosenbrock2", [0, 0], 1).gap == pytest.approx(1 / 24.2)


@pytest.mark.parametrize(
    ("name", "x"),
    [("can2", [0.5, 1]), ("shares5", [0.3] * 5), ("queue", [1.6]), ("queue", [np.nan])],
)
def test_an_infeasible_answer_has_a_gap_of_one(name, x):
    trial = verdict_on(name, x, 0.1, success=False)
    assert (trial.gap, trial.feasible, trial.worse) == (1, False, False)


def test_a_run_above_its_start_is_worse():
    assert verdict_on("queue", [5.1], 1, success=False).worse


@pytest.mark.parametrize(
    ("error", "covered", "wrong"), [(1.9, True, False), (4.9, False, False), (5.1, False, True)]
)
def test_wrong_means_beyond_five_standard_errors(error, covered, wrong):
    trial = verdict_on("rosenbrock2", [1, 1 + 0.01 * error], 0.01)
    assert (trial.covers_x, trial.wrong) == ((True, covered), wrong)


def test_only_a_claim_of_success_can_be_wrong():
    assert not verdict_on("queue", [4], 0.01, success=False).wrong
    assert verdict_on("queue", [4], np.nan).wrong


def test_any_local_minimiser_counts():
    assert not verdict_on("hartmann3", PROBLEMS["hartmann3"].minimisers[2], 0.001).wrong


def test_a_coordinate_on_a_bound_needs_no_standard_error():
    trial = verdict_on("corner6", PROBLEMS["corner6"].x_star, 0)
    assert (trial.wrong, trial.covers_x) == (False, (True,) * 6)


@pytest.mark.parametrize("kind", sorted({*KINDS} - {"binary"}))
def test_noise_leaves_the_mean_alone(kind):
    problem, n = PROBLEMS["queue"], 4000
    objective = run_under(kind, "queue")
    values = objective(np.tile(problem.x_star, (n, 1)), range(n))
    assert abs(values.mean() - problem.f_star) < 4 * values.std() / np.sqrt(n)
    assert values.std() == pytest.approx(0.25, rel=0.25)


def test_a_binary_outcome_rises_with_the_cost():
    problem = PROBLEMS["branin"]
    objective = run_under("binary", "branin")
    means = [objective(np.tile(x, (4000, 1))).mean() for x in (problem.x_star, problem.x0)]
    assert means == pytest.approx([0.2, 0.8], abs=0.03)


def test_a_seed_fixes_most_of_the_noise_and_calls_out_of_bounds_are_counted():
    objective = run_under("seeded", "branin")
    assert objective(np.tile([11.0, 1], (500, 1)), [7] * 500).std() == pytest.approx(0.1, rel=0.2)
    assert objective.outside == objective.calls == 500


@pytest.mark.parametrize("name", ["shares5", "can2"])
def test_a_peers_answer_is_projected_onto_the_constraints(name):
    problem = PROBLEMS[name]
    assert problem.feasible(Oracle(run_under("stated", name)).project(0.9 * problem.x_star))


@pytest.mark.parametrize("name", SUITES[:3])
def test_every_peer_is_on_record_wherever_it_can_run(name):
    budgets = {"Py-BOBYQA": [200]}
    assert {(t.name, t.budget, t.solver) for t in record.read(name)} >= {
        (label, budget, peer)
        for label, problem in suite(name).items()
        for peer in ("PyBADS", "Py-BOBYQA", "pycma", "COBYQA", "ASTRO-DF")
        for budget in budgets.get(peer, [200, 1000])
        if registry.solvers()[peer].suits(problem, Setting(budget))
    }
