"""The standard suites state true solutions, and tell right answers from wrong ones."""

import numpy as np
import pytest

from benchmarks.accuracy import catalogue, further, held_out, truth
from benchmarks.accuracy.scenarios import NOISES, Scenario
from benchmarks.accuracy.suites import SUITES
from benchmarks.runner import command, record
from benchmarks.runner.run import Run, Setting
from benchmarks.runner.running import run_trial
from benchmarks.solvers.tuned.oracle import BudgetSpent, Oracle
from dfssqp_fast import problems
from tests.problems import benchmark_cases as cases

OWN_PROBLEMS = [*further.FURTHER, *held_out.HELD_OUT]
# Optimal values as given in CUTEst and in Schittkowski's Fortran collection.
PUBLISHED = {
    "S319": 452.404,
    "S335": -0.004472137,
    "S336": -0.33789573,
    "S338": -10.992806,
    "S373": 13390.093,
    "S375": -15.161,
    "S394": 1.9166667,
    "HS11": -8.49846,
    "HS19": -6961.81381,
    "HS29": -22.6274169,
    "HS38": 0,
    "HS74": 5126.4981,
    "HS83": -30665.53867,
    "HS86": -32.34867897,
    "HS93": 135.075961,
    "HS104": 3.9511634396,
}


def verdict(name, x, stderr, success=True):
    return cases.verdict(Scenario("common").pose(name), x, stderr, success=success)


def run_under(noise, name, seed=0):
    return Run(name, Scenario(noise).pose(name), Setting(1, noise), seed)


def test_wrong_means_successful_and_beyond_five_standard_errors():
    x_star, along = problems.get("HS42").x_star, np.array([0, 1.0, 0, 0])
    trials = [
        verdict("HS42", x_star + 1e-3 * along, 1e-3),
        verdict("HS42", x_star + 4e-3 * along, 1e-3),
        verdict("HS42", x_star + 6e-3 * along, 1e-3),
        verdict("HS42", x_star + 6e-3 * along, 1e-3, success=False),
        verdict("HS42", x_star + along, 1.0),
    ]
    assert [trial.solved for trial in trials] == [True, True, False, False, False]
    assert [trial.wrong for trial in trials] == [False, False, True, False, False]
    assert cases.cells(trials, "x", "pinned") == ["87.5", "100.0"]


def test_violations_are_measured_not_taken_from_the_result():
    assert verdict("HS42", problems.get("HS42").x_star + np.eye(4)[0] / 8, 1).violation == 1 / 8
    assert verdict("HS21", np.array([1.5, 0]), 1).violation == 0.5


def test_an_unlisted_minimiser_counts_and_a_maximiser_does_not():
    unlisted = problems.get("LUKVLE7").x_star + 200 * np.pi * np.eye(10)[4]
    assert verdict("LUKVLE7", unlisted + 1e-4, 1e-3).solved
    assert verdict("MARATOS", np.array([-1.0, 0]), 1e-3).wrong


def test_the_limiting_covariance_by_hand():
    # The tangent is e₂ and its curvature 1, so Σ*₂₂ = tr C = 4σ².
    minimiser = catalogue.nearest_minimiser("MARATOS", np.array([1.0, 0]))
    np.testing.assert_allclose(minimiser.limiting_covariance(0.01), [[0, 0], [0, 0.04]], atol=1e-9)


@pytest.mark.parametrize(("suite", "module"), [("further", further), ("held-out", held_out)])
def test_a_suite_runs_its_own_problems_and_no_other_does(suite, module):
    names = {key: {name for each in SUITES[key] for name in each.names} for key in SUITES}
    own = names.pop(suite)
    assert own == module.EQUALITIES.keys() | module.LIMITS.keys()
    assert own.isdisjoint(set().union(*names.values()))


@pytest.mark.parametrize("name", OWN_PROBLEMS)
def test_the_benchmarks_own_problems_are_regular(name):
    problem, statement = catalogue.problem(name), catalogue.STATEMENTS[name]
    found = truth.polish(statement, problem.x_star)
    lower, upper = truth.limits(statement)
    slacks = np.concatenate([problem.c(found.x), found.x - lower, upper - found.x])
    # Each active constraint has a multiplier, and takes away one direction.
    assert np.sum(slacks < truth.ACTIVE) == len(found.jacobian)
    assert found.tangents.shape[1] == found.x.size - len(found.jacobian)
    assert np.all(found.curvatures > 0)


@pytest.mark.parametrize("name", OWN_PROBLEMS)
def test_the_benchmarks_own_objectives_take_rows_of_points(name):
    problem = catalogue.problem(name)
    objective = run_under("none", name)
    # A square array would hide a sum along the wrong axis, and a longer one would not.
    for n in (1, problem.x0.size, problem.x0.size + 1):
        points = np.linspace(problem.x0, problem.x_star, n)
        assert objective(points) == pytest.approx(np.array([problem.f(x) for x in points]))


@pytest.mark.parametrize("name", held_out.HELD_OUT)
def test_the_budget_can_resolve_each_held_out_problem(name):
    found = catalogue.nearest_minimiser(name, catalogue.problem(name).x_star)
    error = np.sqrt(np.trace(found.limiting_covariance(Scenario("common").sigma2)) / 10_000)
    assert error < 0.05 * max(1, np.linalg.norm(found.x))


def test_the_held_out_optima_are_the_published_ones():
    values = {name: catalogue.problem(name).f_star for name in PUBLISHED}
    assert values == pytest.approx(PUBLISHED, rel=5e-6)
    # The collection gives this one only roughly.
    assert catalogue.problem("S216").f_star == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("noise", NOISES)
def test_each_noise_has_its_stated_mean(noise, seed):
    run, rng, n = run_under(noise, "HS71", seed), np.random.default_rng(seed), 4000
    sample = run.problem.sample(noise)
    samples = np.array([sample(rng) for _ in range(n)]) if callable(sample) else None
    values = run(np.tile(run.problem.start, (n, 1)), samples)
    assert abs(values.mean() - run.expected(16.0)) <= 4.5 * values.std() / np.sqrt(n)
    assert (values.std() > 0) == (noise != "none")
    assert (run.calls, run.outside) == (n, 0)


def test_evaluations_outside_the_bounds_are_counted():
    objective = run_under("none", "HS4")
    objective(np.array([[1.0, 0.0], [1.0, -1e-300], [0.0, -1.0]]))
    assert objective.outside == 2


def test_a_peer_cannot_overspend():
    oracle = Oracle("HS42", "common", 2, np.random.default_rng(0))
    assert oracle(oracle.x0) == oracle(oracle.x0) != 14
    with pytest.raises(BudgetSpent):
        oracle(oracle.x0)


def test_the_peers_record_is_complete_and_repeats():
    errors = {(t.solver, t.noise, t.name): t.error for t in record.read("regular")}
    assert len(errors) == 5 * 2 * len(problems.names("regular"))
    setting = Setting(20_000, "independent", "tuned-SLSQP")
    problem = Scenario("independent").pose("HS42")
    error = np.median([run_trial("HS42", problem, setting, seed).error for seed in range(41)])
    # Another SciPy may take other steps, which would amount to another seed.
    assert 1 / 2 < error / errors["tuned-SLSQP", "independent", "HS42"] < 2


@pytest.mark.parametrize("method", ["batch", "paper"])
def test_the_command_reports_which_method_answered(method, capsys):
    command.main(["exact", "--problems", "hs42", "--runs", "1", "--solver", method])
    assert f"| 1 {method} |" in capsys.readouterr().out
