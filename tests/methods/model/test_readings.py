"""The coverage of the intervals for `fun` and the improvement, on many simulated checks.

The outputs of a call are read one by one, so each of them here stands for a check of its own.
"""

import numpy as np
import pytest
from scipy import stats

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.inference.readings import (
    Reading,
    Spread,
    difference,
    shift_of_batches,
)
from tests.methods.batch.cases import FALSE_ALARM

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")

CHECKS = 10_000
NO_SHIFT = Spread(np.zeros(CHECKS), np.full(CHECKS, 10.0))
NO_FIT = np.zeros(CHECKS)
MARGIN = stats.norm.isf(FALSE_ALARM) * np.sqrt(0.1 * 0.9 / CHECKS)
"""The most sampling error of a coverage above 90%."""


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


def calls_of(values, batches=1, shares_samples=False):
    """The n values of each check, (n, CHECKS), dealt out to so many batches in turn."""
    n = len(values)
    sample = np.arange(n) if shares_samples else np.full(n, ABSENT)
    return Calls(np.zeros((n, 1)), values, sample, np.arange(n) % batches)


def read(calls, fitted=NO_FIT, shift=NO_SHIFT):
    return Reading.of(calls.x[0], calls, fitted, shift)


def coverage(mean, truth, narrowed=1.0):
    return np.mean(np.abs(mean.value - truth) <= narrowed * 1.96 * mean.stderr)


def assert_covers(mean, truth, least=0.95, most=0.975):
    """Intervals that were a fifth narrower would fail."""
    assert least - MARGIN <= coverage(mean, truth) <= most + MARGIN
    assert coverage(mean, truth, narrowed=0.8) < least - MARGIN


def fitted_variances(rng, degrees=30):
    """A model's estimates of a variance of 1."""
    return rng.chisquare(degrees, CHECKS) / degrees


@pytest.mark.parametrize("n", [4, 15, 75])
@pytest.mark.parametrize("has_a_fit", [False, True])
def test_normal_values(n, has_a_fit, rng):
    fitted = fitted_variances(rng) if has_a_fit else NO_FIT
    assert_covers(read(calls_of(rng.normal(5, 1, (n, CHECKS))), fitted).mean, 5)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_fitted_noise_that_is_far_off_is_overruled(factor, rng):
    reading = read(calls_of(rng.normal(5, 1, (15, CHECKS))), factor * fitted_variances(rng))
    assert_covers(reading.mean, 5)


def test_skewed_values_are_covered_more_often_than_by_students_interval(rng):
    values = rng.exponential(1, (15, CHECKS))
    low, high = stats.ttest_1samp(values, 1).confidence_interval()
    mean = read(calls_of(values), fitted_variances(rng)).mean
    assert_covers(mean, 1)
    assert coverage(mean, 1) > np.mean((low <= 1) & (high >= 1)) + MARGIN


@pytest.mark.parametrize("n", [8, 24])
def test_zeros_and_ones_at_any_chance(n, rng):
    chances = rng.random(CHECKS)
    reading = read(calls_of(1.0 * (rng.random((n, CHECKS)) < chances)), chances * (1 - chances))
    assert_covers(reading.mean, chances, least=0.93)


def shifted_checks(rng, size):
    """Twelve calls at the answer and six at a start that is higher by 2, in three batches."""
    offsets = rng.normal(0, size, (3, CHECKS))
    return [
        calls_of(level + offsets[np.arange(n) % 3] + rng.normal(size=(n, CHECKS)), batches=3)
        for level, n in ((0, 12), (2, 6))
    ]


@pytest.mark.parametrize("is_fitted", [False, True])
def test_batches_that_shift_by_far_more_than_the_noise(is_fitted, rng):
    answer, start = shifted_checks(rng, size=30)
    fitted = Spread(is_fitted * 30**2 * fitted_variances(rng, 10), NO_SHIFT.freedom)
    shift = shift_of_batches(answer, fitted)
    answer, start = (read(each, fitted_variances(rng), shift) for each in (answer, start))
    assert 0.95 - MARGIN <= coverage(answer.mean, 0) <= 0.96 + MARGIN
    gain = difference(start, answer, shift)
    assert 0.95 - MARGIN <= coverage(gain, 2) <= 0.965 + MARGIN
    assert np.median(gain.stderr) < 2


def test_a_shift_is_seldom_found_where_there_is_none(rng):
    found = shift_of_batches(shifted_checks(rng, size=0)[0], NO_SHIFT).variance > 0
    assert stats.binomtest(int(found.sum()), CHECKS, 2 * stats.norm.sf(3)).pvalue > FALSE_ALARM


@pytest.mark.parametrize("louder", [1, 5])
def test_the_difference_of_independent_readings(louder, rng):
    answer = read(calls_of(rng.normal(0, 1, (15, CHECKS))), fitted_variances(rng))
    start = read(calls_of(rng.normal(2, louder, (6, CHECKS))), louder**2 * fitted_variances(rng))
    assert_covers(difference(start, answer, NO_SHIFT), 2)


def test_shared_samples_cancel_in_the_difference(rng):
    common = rng.normal(0, 100, (15, CHECKS))
    answer, start = (
        read(calls_of(common[:n] + rng.normal(level, 1, (n, CHECKS)), shares_samples=True))
        for level, n in ((0, 15), (2, 8))
    )
    gain = difference(start, answer, NO_SHIFT)
    assert_covers(gain, 2)
    assert np.median(gain.stderr) < 1


def test_a_difference_of_zeros_and_ones_is_not_exact_because_the_pairs_agree(rng):
    chances, draws = rng.random((2, CHECKS)), rng.random((15, CHECKS))
    answer, start = (
        read(calls_of(1.0 * (draws[:n] < p), shares_samples=True), p * (1 - p))
        for p, n in zip(chances, (15, 5), strict=True)
    )
    truth = chances[1] - chances[0]
    gain = difference(start, answer, NO_SHIFT, fitted=np.abs(truth) - truth**2)
    assert coverage(gain, truth) > 0.93 - MARGIN
