"""Problems modelled on public reports against other solvers."""

import numpy as np
import pytest
from scipy.optimize import rosen

from dfssqp_fast import Status
from tests.methods.model.cases import (
    BOX,
    COVERAGE,
    IDLE,
    LOPSIDED_KINK,
    OBLIQUE_VALLEY,
    ONLY_WHEN_FEASIBLE,
    PENALTY,
    RIGHT,
    Problem,
    assert_share,
    assert_solved,
    covers,
    is_near,
    seeds,
)
from tests.sizes import in_full

LOG_SCALE = Problem(lambda x: np.log10(x[0] / 0.001) ** 2, (0.1,), (0.001,)).given(
    bounds=[(1e-6, 1)]
)
WIDE_BUT_LINEAR = Problem(lambda x: 10 * (x[0] - 0.6) ** 2, (0.1,), (0.6,)).given(
    bounds=[(1e-6, 1)]
)
NEARLY_FIXED = Problem(lambda x: (x[0] - 1) ** 2 + x[0] * x[1] + (x[1] - 3) ** 2, (0, 0)).given(
    bounds=[(0, 1e-8), (None, None)]
)
VALLEY = Problem(rosen, (-1.2, 1), (1, 1)).given(bounds=BOX)
KINK = Problem(lambda x: np.abs(x - 1).sum(), (2, 3), (1, 1))

DEFAULTS = {"method": "auto", "max_evals": None}
each_kink = pytest.mark.parametrize("problem", [KINK, LOPSIDED_KINK], ids=["symmetric", "lopsided"])


@pytest.mark.parametrize(
    ("problem", "within"),
    [(LOG_SCALE, 2e-4), (WIDE_BUT_LINEAR, 0.03), (PENALTY, 0.1), (ONLY_WHEN_FEASIBLE, 0.01)],
    ids=["log scale", "wide but linear", "penalty", "only when feasible"],
)
def test_it_is_solved_in_200_calls(problem, within, seed):
    assert_solved(problem.runs(5, seed), problem.truth, within)


def test_a_narrow_valley_across_the_variables_is_followed_to_its_end(seed):
    results = OBLIQUE_VALLEY.runs(3, seed, max_evals=400)
    assert np.median([OBLIQUE_VALLEY.mean(result.x) for result in results]) < OBLIQUE_VALLEY.noise


@pytest.mark.parametrize(
    ("problem", "within"),
    [(PENALTY, 0.02), (ONLY_WHEN_FEASIBLE, 0.002)],
    ids=["penalty", "only when feasible"],
)
def test_it_is_solved_with_no_settings(problem, within, seed):
    result = problem.solve(seed, **DEFAULTS)
    assert result.success, result.message
    assert is_near(result, problem.truth, within), (result.x, result.stderr)


def test_a_bent_valley_is_followed_to_its_end_with_no_settings(seed):
    """Only about half of the runs can vouch for their intervals. All bound what is left."""
    result = VALLEY.solve(seed, **DEFAULTS)
    assert VALLEY.mean(result.x) < VALLEY.noise / 2 and result.gap_bound() < 5 * VALLEY.noise
    assert is_near(result, VALLEY.truth, 0.15) or not result.success


@pytest.mark.filterwarnings("ignore:x0 is on or outside")
def test_a_nearly_fixed_variable_has_its_box_and_leaves_the_other_its_interval(seed):
    runs = NEARLY_FIXED.runs(5, seed)
    assert_solved(runs, (1e-8, 3), within=(1e-8, 0.15))
    assert_share([run.stderr[1] < 0.1 for run in runs], RIGHT)
    assert_share([run.conf_int()[0].tolist() == [0, 1e-8] for run in runs], 0.95)


def test_a_curved_valley_is_followed_to_within_the_noise(seed):
    runs = VALLEY.runs(5, seed, max_evals=300)
    assert_share([rosen(run.x) < VALLEY.noise for run in runs], RIGHT)
    assert_share([is_near(run, VALLEY.truth, np.inf) or not run.success for run in runs], RIGHT)


def names_the_idle_variable_alone(result):
    unknown, _, known = result.message.partition("The intervals hold for")
    return (
        result.status is Status.FLAT_CURVATURE
        and "along x[2]:" in unknown
        and known.startswith(" x[0] and x[1].")
    )


@pytest.mark.parametrize("bounds", [in_full(None), [(-5, 5)] * 3], ids=["open", "box"])
def test_an_idle_variable_is_named_and_the_others_keep_their_intervals(bounds, seed):
    runs = IDLE.runs(5, seed, bounds=bounds)
    assert_share([names_the_idle_variable_alone(run) for run in runs], 0.9)
    assert_share([covers(run.conf_int()[:2], 1) for run in runs], COVERAGE)
    assert_share([run.stderr[:2].max() < 0.1 for run in runs], RIGHT)


def test_an_idle_variable_is_named_with_no_settings(seed):
    """100 times the calls should leave a tenth of the 0.1 that 200 calls are held to.

    The errors have a long tail. If half of the runs meet that, 14 miss it less than once in 10,000.
    """
    for each in seeds(14, seed):
        result = IDLE.solve(each, **DEFAULTS)
        assert not result.success and "x[2]" in result.message.partition("The intervals hold")[0]
        assert np.all(np.abs(result.x[:2] - 1) <= 5 * result.stderr[:2])
        if result.stderr[:2].max() < 0.01:
            return
    pytest.fail(f"no run was precise; the last has the errors {result.stderr}")


@each_kink
def test_at_a_kink_the_intervals_cover_or_nothing_is_claimed(problem, seed, full):
    runs = problem.runs(16 if full else 8, seed)
    assert_share([covers(run.conf_int(), 1) | (not run.success) for run in runs], COVERAGE)
    assert_share([np.abs(run.x - 1).max() < 0.25 for run in runs], RIGHT)


@each_kink
def test_a_kink_seldom_draws_a_wrong_claim_with_no_settings(problem, seed):
    """At the lopsided one, x slides up to 0.05, and about one run in 15 does not notice."""
    runs = problem.runs(4, seed, **DEFAULTS)
    assert all(np.abs(run.x - 1).max() < 0.15 for run in runs)
    assert_share([is_near(run, problem.truth, 0.05) or not run.success for run in runs], 0.93)
