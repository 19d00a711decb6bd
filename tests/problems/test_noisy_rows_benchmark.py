"""The benchmark of noisy constraints states true solutions, and judges answers by them."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks.runner import command, record
from benchmarks.runner.noise import KINDS_WITH_LIMITS
from benchmarks.suites.simopt import WITH_LIMITS
from tests.problems.benchmark_cases import cells, multistart, suite, verdict

SUITES = ("noisy-rows", "noisy-rows-further", "noisy-rows-held-out")
STUDIES = suite(*SUITES)
# Numbered, so that a listing of the tests does not show the held-out problems.
EVERY_STUDY = pytest.mark.parametrize("study", STUDIES.values())


def outputs(name, kind, seeds, rng=0):
    """The objective and the rows at the minimiser, one call a line."""
    study = STUDIES[name]
    simulator = study.simulator(kind, np.random.default_rng(rng))
    return np.column_stack(simulator(np.tile(study.x_star, (len(seeds), 1)), seeds))


def verdict_on(name, shift, **changes):
    return verdict(STUDIES[name], STUDIES[name].x_star + shift, **changes)


def test_no_two_studies_share_a_name():
    assert len(STUDIES) == sum(len(suite(name)) for name in SUITES)


@EVERY_STUDY
def test_the_minimiser_and_multipliers_meet_the_kkt_conditions(study):
    x, prices = study.x_star, study.multipliers
    rows = [(row.mean, row.lb, row.ub) for row in study.limits]
    rows += [(c, 0, 0) for c in study.eq] + [(c, 0, np.inf) for c in study.ineq]
    assert study.feasible(x) and all(limit.holds(x) for limit in study.limits)
    for price, (c, lb, ub) in zip(prices, rows, strict=True):
        assert price == 0 or abs(price * (c(x) - (ub if price > 0 else lb))) < 1e-5

    def lagrangian(x):
        return study.f(x) + prices @ [c(x) for c, _, _ in rows]

    slopes = approx_fprime(x, lagrangian, 1e-7 * study.width) * study.width
    tolerance = 1e-4 * (1 + abs(study.f_star))
    assert np.all((slopes < tolerance) | (x == study.lower))
    assert np.all((slopes > -tolerance) | (x == study.upper))


@EVERY_STUDY
def test_descent_finds_the_stated_minimiser_and_no_other(study):
    assert study.descend(study.x_star) == pytest.approx(study.x_star, rel=1e-7)
    for x in multistart(study, 2):
        assert np.all(np.abs(x - study.x_star) <= 1e-5 * study.width)


@pytest.mark.parametrize("kind", KINDS_WITH_LIMITS)
@pytest.mark.parametrize("name", ["dose2", "clinic3"])
def test_noise_leaves_the_means_alone(name, kind):
    study, values = STUDIES[name], outputs(name, kind, range(1500))
    errors = values.mean(axis=0) - [
        study.f_star,
        *(each.mean(study.x_star) for each in study.limits),
    ]
    assert np.all(np.abs(errors) <= 4 * values.std(axis=0) / np.sqrt(len(values)) + 1e-9)


@pytest.mark.parametrize(
    ("kind", "sd"), [("stated", [0.5, 0.3]), ("exact-limits", [0.5, 0]), ("exact", [0, 0])]
)
def test_each_kind_has_its_own_noise(kind, sd):
    found = outputs("suzuki4", kind, range(500)).std(axis=0)[:2]
    assert found == pytest.approx(sd, rel=0.15, abs=1e-9)


def test_a_seed_fixes_most_of_the_noise():
    assert outputs("circle2", "seeded", [7] * 500).std(axis=0) == pytest.approx(0.01, rel=0.15)


def test_correlations_take_either_sign():
    found = [np.corrcoef(outputs("circle2", "correlated", range(300), i).T)[0, 1] for i in range(6)]
    assert np.abs(found) == pytest.approx(0.9, abs=0.05)
    assert min(found) < 0 < max(found)


def test_a_chance_row_is_zero_or_one():
    values = outputs("dose2", "stated", range(1000))
    assert (set(values[:, 1]), set(values[:, 2])) == ({0, 1}, {1})


def test_each_interval_is_held_against_its_own_truth():
    trial = verdict_on("suzuki4", [0, 0, 0.03, 0], fun=-43, multipliers=np.array([-1, 5, 2]))
    assert trial.covers_x == (True, True, False, True)
    assert (trial.covers_least, trial.covers_multipliers) == (False, (True, False))
    assert (trial.covers_limits, trial.meets_limits) == ((True,) * 3, False)


def test_a_wrong_run_is_not_solved_and_a_failed_one_still_has_an_error():
    trials = [verdict_on("stock1", 0.01), verdict_on("stock1", 2.8)]
    trials += [verdict_on("stock1", shift, success=False) for shift in (-2.8, -28)]
    shown = cells(trials, "solved", "wrong", "error", "x", "met")
    assert shown == ["25.0", "25.0", "1", "50.0", "50.0"]


def test_a_confidence_leaves_equalities_alone():
    options = ["--problems", "circle2", "--budgets", "100", "--runs", "1"]
    assert command.main(["noisy-rows", *options, "--option", "confidence=0.95"]) == 0


def test_fcsa_is_on_record_with_its_violations():
    runs = [trial for trial in record.read("simopt-limits") if trial.solver == "simopt-FCSA"]
    assert sorted(trial.name for trial in runs) == sorted([*WITH_LIMITS] * 5)
    assert all(np.isfinite(trial.limit_violation) for trial in runs)
