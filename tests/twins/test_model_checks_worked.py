"""The twins of the answer's checks, against cases worked by hand and against SciPy's tests."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from dfssqp_ref import PreconditionError
from dfssqp_ref.extensions.model import effects, gap, readings
from dfssqp_ref.extensions.model.readings import Variance

NO_SHIFT = Variance(0.0, 0)
A, B = [1.0, 2.0, 3.0, 4.0, 5.0], [2.0, 8.0, 14.0]


def in_one_batch(values):
    return [(0, each) for each in values]


def read(values, fitted=math.nan):
    calls = in_one_batch(values)
    return readings.reading(calls, readings.noise(calls, fitted, False, 8, 0.01), NO_SHIFT)


def half_width(variance):
    return stats.norm.ppf(0.975) * readings.standard_error(variance)


def test_symmetric_values_get_students_interval():
    mean, variance = read(A)
    assert mean + half_width(variance) == approx(stats.ttest_1samp(A, 0).confidence_interval().high)


def test_two_readings_get_welchs_interval():
    expected = stats.ttest_ind(A, B, equal_var=False).confidence_interval().high
    assert 3 - 8 + half_width(readings.welch(read(A)[1], read(B)[1])) == approx(expected)


def test_shared_samples_get_the_paired_interval():
    mean, variance = readings.paired_difference(list(enumerate(A)), list(enumerate(B)), 0.0, 8)
    expected = stats.ttest_rel(A[:3], B).confidence_interval()
    assert (mean - half_width(variance), mean + half_width(variance)) == approx(tuple(expected))


def test_a_fitted_variance_can_raise_that_of_the_pairs_but_not_lower_it():
    pairs = list(enumerate(A)), list(enumerate(B))
    assert readings.paired_difference(*pairs, 1.0, 8)[1] == Variance(25 / 3, 2)
    assert readings.paired_difference(*pairs, 100.0, 8)[1] == Variance((50 + 800) / 10 / 3, 10)


def test_a_fitted_variance_counts_unless_the_calls_refute_it():
    assert read(A, fitted=1.0)[1] == Variance((4 * 2.5 + 8 * 1) / 12 / 5, 12)
    assert read(A, fitted=0.1)[1] == read(A, fitted=100.0)[1] == Variance(0.5, 4)


def test_equal_values_are_exact_only_if_the_output_has_no_noise():
    assert half_width(read([2.0, 2.0], fitted=0.0)[1]) == 0
    assert read([2.0, 2.0], fitted=3.0)[1] == Variance(1.5, 8)
    assert half_width(read([2.0, 2.0])[1]) == math.inf


def test_eight_zeros_have_the_variance_of_a_chance_of_a_tenth():
    assert read([0.0] * 8, fitted=0.01)[1].value == approx(0.1 * 0.9 / 8)


def test_one_high_value_in_four_has_a_squared_skewness_of_four_thirds():
    assert readings.skewness_factor([2, 2, 2, 6]) == approx((1 + 1 / 3) ** 2)


def test_a_shift_is_what_the_batches_means_vary_beyond_their_noise():
    calls = [(b, 100.0 * b + error) for b in range(3) for error in (-1, 1)]
    assert readings.shift(calls, NO_SHIFT, 0.003) == Variance(10_000 - 2 / 2, 2)
    assert readings.shift(calls, Variance(5.0, 6), 0.003) == Variance((2 * 9999 + 6 * 5) / 8, 8)
    assert readings.shift([(b, y % 100) for b, y in calls], NO_SHIFT, 0.003).value == 0
    mean, variance = readings.reading(calls, Variance(2.0, 3), Variance(9999.0, 2))
    assert (mean, variance.value) == approx((100, 2 / 6 + 9999 / 3))


def test_rare_events_count_at_their_rate():
    """Two of the three are on one sample. Ten calls are too noisy to have shown any."""
    ordinary, reach = [(s, 0.0) for s in range(2, 109)], [1.0] * 100 + [1000.0] * 10
    assert readings.rare_events([(0, 100), (0, 200), (1, -400), *ordinary], reach) == (-1, 9)
    assert readings.rare_events(ordinary, reach[3:]) == (0, 0)


def test_the_gain_of_an_effect_is_the_change_in_the_normal_density():
    rng = np.random.default_rng(0)
    C, columns, y = np.diag(rng.uniform(1, 2, 5)), rng.normal(size=(5, 2)), rng.normal(size=5)
    density = [stats.multivariate_normal(cov=C + v * columns @ columns.T).logpdf(y) for v in (0, 3)]
    assert effects.log_likelihood_gain(C, columns, y, 3) == approx(density[1] - density[0])


def test_one_value_is_likeliest_if_its_square_is_its_variance():
    variance, gain = effects.likeliest_effect(np.eye(1), np.eye(1), np.sqrt([101]))
    assert (variance, gain) == approx((100, (100 - math.log(101)) / 2))


@pytest.mark.parametrize("u", [-0.99, -0.3, 0.8])
def test_the_third_chebyshev_polynomial(u):
    assert effects.chebyshev(3, u) == approx(4 * u**3 - 3 * u)
    assert effects.chebyshev_slope(3, u) == approx(12 * u**2 - 3)
    assert (effects.chebyshev(3, u + 3), effects.chebyshev_slope(3, u + 3)) == (1, 0)
    assert effects.chebyshev_slope(3, -1) == effects.chebyshev_slope(3, 1) == 0


def test_a_bound_at_95_percent_takes_19_draws():
    assert [gap.bound(range(1, n + 1), 0.05) for n in (18, 19, 39)] == [math.inf, 19, 38]


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        (readings.noise, ([], 1.0, False, 8, 0.01)),
        (readings.paired_difference, ([(0, 1.0), (1, 2.0)], [(1, 1.0), (2, 2.0)], 0.0, 8)),
        (readings.rare_events, ([(0, 1.0)], [])),
        (effects.log_likelihood_gain, (np.eye(1), np.eye(1), np.ones(1), -2.0)),
        (gap.bound, ([], 0.05)),
        (gap.bound, ([1.0], 1.0)),
    ],
)
def test_a_formula_refuses_input_on_which_it_is_undefined(formula, arguments):
    with pytest.raises(PreconditionError):
        formula(*arguments)
