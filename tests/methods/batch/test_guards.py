"""Inputs that the benchmarks lack, each of which needs one of the batch method's rules."""

import numpy as np
import pytest

from tests.methods.batch.cases import Runs, minimize, with_noise

RUNS, BUDGET = 8, 6000
START, ONES = [2.0, 0.5], np.ones(2)
TINY = np.array([1e-6, 1e-4])


def valley(points):
    return (np.exp(points - 1) - points).sum(axis=1)


def reports_failure_as_a_number(points, rng):
    return np.where(rng.random(len(points)) < 0.1, 1e10, with_noise(valley, 0.02)(points, rng))


def noise_in_proportion(points, rng):
    return (points**2).sum(axis=1) * rng.normal(1, 0.02, len(points))


AWKWARD = {
    "a huge value that stands for failure": (reports_failure_as_a_number, START, ONES, ()),
    "values rounded to four decimals": (lambda x, rng: valley(x).round(4), START, ONES, ()),
    "tiny variables that only a constraint shows": (
        with_noise(lambda x: -(x / TINY).sum(axis=1), 0.02),
        [0, 0],
        TINY,
        lambda x: ((x / TINY) ** 2).sum() - 2,
    ),
    "ordinary variables that start near zero": (
        noise_in_proportion,
        [1e-8, 1e-8],
        [2, 0],
        lambda x: x[0] + x[1] ** 2 / 10 - 2,
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_it_is_solved(seed, name):
    objective, x0, truth, constraints = AWKWARD[name]
    runs = Runs.of(RUNS, seed, objective, x0, truth, constraints=constraints, max_evals=BUDGET)
    runs.assert_solved(0.9)


def test_sample_paths_with_kinks_are_probed_widely_enough_to_show_a_curvature(seed):
    options = {"sample": lambda rng: rng.standard_normal(2), "max_evals": BUDGET}
    results = [
        minimize(
            lambda x, xi: np.abs(x - 1 - xi).sum(1), START, rng=rng, vectorized=True, **options
        )
        for rng in np.random.default_rng(seed).spawn(RUNS)
    ]
    Runs(results, ONES).assert_solved(0.9)


def test_values_in_single_precision_are_no_noise_to_average(seed):
    result = minimize(lambda x: np.float32(valley(x) + 1000), START, rng=seed, vectorized=True)
    assert result.success and result.nfev < 2000


def test_an_exact_saddle_is_left(seed):
    result = minimize(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2, [0, 0], rng=seed)
    np.testing.assert_allclose(np.abs(result.x), [1, 0], atol=1e-6)
