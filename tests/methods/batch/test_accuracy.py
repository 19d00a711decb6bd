"""The batch method solves ordinary problems, and its intervals have the right width."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

from benchmarks.accuracy.scenarios import Scenario
from dfssqp_fast import problems
from tests.methods.batch.cases import (
    FALSE_ALARM,
    Runs,
    assert_at_least,
    minimize,
    run_trial,
    with_noise,
)
from tests.sizes import some_of


@pytest.mark.parametrize(
    ("kind", "noise", "share"),
    [
        ("regular", "common", 0.95),
        ("regular", "independent", 0.9),
        ("bounded", "common", 0.9),
        ("bounded", "independent", 0.9),
    ],
)
def test_the_catalogue_is_solved(seed, kind, noise, share):
    names = some_of(problems.names(kind), 2, seed + (noise == "common"))
    trials = [run_trial(name, Scenario(noise), seed) for name in names]
    assert not [trial.name for trial in trials if trial.status.startswith("raised")]
    assert_at_least(sum(trial.solved for trial in trials), len(trials), share)
    assert max(trial.violation for trial in trials if trial.success) <= 1e-8
    assert sum(trial.outside for trial in trials) == 0


def test_without_noise_every_problem_is_solved_closely(seed):
    names = [*problems.names("regular"), *problems.names("bounded")]
    trials = [run_trial(name, Scenario("none"), seed) for name in names]
    assert [trial.name for trial in trials if not (trial.solved and trial.error <= 1e-6)] == []


@pytest.mark.parametrize("common", [True, False])
def test_the_standard_errors_are_the_errors_size(seed, full, common):
    """The axes have samples of their own, so a separable problem's errors are independent."""
    truth, count = np.linspace(-1, 1, 8), 30 if full else 15

    def mean(points):
        return (np.exp(points - truth) - points).sum(axis=1)

    def tilted(points, xi):
        return mean(points) + (xi * points).sum(axis=1)

    if common:
        options = {"sample": lambda rng: rng.normal(0, 0.1, 8), "vectorized": True}
        streams = np.random.default_rng(seed).spawn(count)
        runs = Runs([minimize(tilted, np.zeros(8), rng=rng, **options) for rng in streams], truth)
    else:
        runs = Runs.of(count, seed, with_noise(mean, 0.1), np.zeros(8), truth)
    runs.assert_solved(0.95)
    # Coverages of 97.5% and 93% are those of these variances, in squared standard errors.
    least, most = (stats.norm.ppf(0.975) / stats.norm.ppf([0.9875, 0.965])) ** 2
    low, high = stats.chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], runs.scores.size)
    assert least * low < (runs.scores**2).sum() < most * high


HARD = {
    "poles at the bounds": (
        with_noise(lambda x: ([1, 4, 9] / x).sum(axis=1), 0.05),
        [3, 3, 3],
        np.array([1, 2, 3]) * 10 / 6,
        {"constraints": LinearConstraint(np.ones(3), 10, 10), "bounds": (0.5, None)},
    ),
    "wild far from x": (with_noise(lambda x: np.cosh(x[:, 0] - 3), 0.05), [0], [3], {}),
    "a well that levels off": (
        with_noise(lambda x: -np.exp(-((x - [0.5, -0.3, 0.8]) ** 2).sum(axis=1) / 2), 0.1),
        [0, 0, 0],
        np.array([0.5, -0.3, 0.8]) - 1 / 3,
        {"constraints": LinearConstraint(np.ones(3), 0, 0)},
    ),
    "a small dip in a parabola": (
        with_noise(lambda x: (x[:, 0] - 1.2) ** 2 - 0.3 * np.exp(-8 * (x[:, 0] - 1) ** 2), 0.1),
        [0],
        [1.06003],
        {},
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_shapes_that_no_parabola_follows(seed, full, name):
    objective, x0, truth, options = HARD[name]
    Runs.of(12 if full else 8, seed, objective, x0, truth, **options).assert_solved(0.85)


def test_constraints_in_single_precision(seed):
    def circle(x):
        return np.float32(x @ x - 1)

    objective = with_noise(lambda x: ((x - [2, 1]) ** 2).sum(axis=1), 0.1)
    truth = np.array([2, 1]) / 5**0.5
    Runs.of(8, seed, objective, [1, 0], truth, constraints=circle).assert_solved(0.9)


def test_fifty_variables_with_curved_constraints(seed):
    trial = run_trial("QUADRICS50", Scenario("common", max_evals=100_000), seed)
    assert trial.solved
