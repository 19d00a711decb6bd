"""The batch method's checks on quadratics worked by hand, and the status that they lead to."""

from dataclasses import asdict, replace
from math import hypot, inf, nan, nextafter, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint

from dfssqp_fast import Status
from dfssqp_fast.methods.batch.covariance import uncertainty
from dfssqp_fast.methods.batch.verdict import Checks, judge
from tests.methods.batch.final_states import TURN, FinalState

AT_THE_LIMITS = Checks(
    least_curvature=1e-300,
    curvature_error=0.4,
    curvature_change=0.45 * (1 - 2 * 0.4),
    stationarity=6.0,
    bias_ratio=1.5,
    travel_ratio=1.5,
    degrees_of_freedom=10.0,
)


def above(limit):
    return nextafter(limit, inf)


def test_checks_at_their_limits_pass():
    assert judge(AT_THE_LIMITS, 3, 0.5)[0] is Status.SOLVED
    assert judge(replace(AT_THE_LIMITS, stationarity=99.0), 3, 0.5)[0] is Status.SOLVED


@pytest.mark.parametrize(
    ("name", "value", "status", "cause"),
    [
        ("degrees_of_freedom", 9.99, Status.BUDGET_TOO_SMALL, "measure the noise"),
        ("least_curvature", 0.0, Status.FLAT_CURVATURE, "indefinite"),
        ("curvature_error", above(0.4), Status.FLAT_CURVATURE, "lost in the noise"),
        ("travel_ratio", above(1.5), Status.STILL_MOVING, "still moving"),
        ("curvature_change", 0.0901, Status.FLAT_CURVATURE, "changes too much"),
        ("bias_ratio", above(1.5), Status.BIASED, "bias"),
    ],
)
def test_one_check_beyond_its_limit_or_unknown_fails_the_run(name, value, status, cause):
    for each in (value, nan):
        found, message = judge(replace(AT_THE_LIMITS, **{name: each}), 3, 0.5)
        assert found is status and cause in message and "max_evals" in message


@pytest.mark.parametrize(("error", "limit"), [(0.0, 0.45), (0.25, 0.225)])
def test_a_change_is_held_against_the_least_curvature_that_is_likely(error, limit):
    checks = replace(AT_THE_LIMITS, curvature_error=error, curvature_change=limit)
    assert judge(checks, 3, 0.0)[0] is Status.SOLVED
    assert judge(replace(checks, curvature_change=above(limit)), 3, 0.0)[0] is Status.FLAT_CURVATURE


def test_the_first_cause_is_the_one_reported():
    assert judge(AT_THE_LIMITS, 2, 0.5)[0] is Status.BUDGET_TOO_SMALL
    status, message = judge(AT_THE_LIMITS, 2, 0.51)
    assert status is Status.FAILED_EVALUATIONS and message.startswith("51% of the probes")
    far = replace(AT_THE_LIMITS, curvature_change=0.5, travel_ratio=2.0, bias_ratio=9.0)
    assert judge(far, 3, 0.0)[0] is Status.STILL_MOVING


@pytest.mark.parametrize(
    ("change", "factor"), [(0.0, 1), (0.1, 1), (0.3, 1.3), (0.55, 1.675), (inf, 1.675), (nan, 1)]
)
def test_a_changing_curvature_widens_the_intervals(change, factor):
    assert replace(AT_THE_LIMITS, curvature_change=change).widening == approx(factor)


def test_a_correction_needs_a_curvature_that_is_positive_and_roughly_known():
    assert replace(AT_THE_LIMITS, curvature_error=0.8).supports_a_step
    assert not replace(AT_THE_LIMITS, curvature_error=0.81).supports_a_step
    assert not replace(AT_THE_LIMITS, least_curvature=0.0).supports_a_step


def test_four_times_the_data_is_expected_to_halve_each_figure():
    change = 2 * AT_THE_LIMITS.curvature_change
    doubled = replace(AT_THE_LIMITS, curvature_error=0.8, curvature_change=change, travel_ratio=3.0)
    assert not doubled.will_fail(0.25)
    assert replace(doubled, least_curvature=0.0).will_fail(0.25)
    for name in ("curvature_error", "curvature_change", "travel_ratio"):
        assert replace(doubled, **{name: 1.01 * getattr(doubled, name)}).will_fail(0.25)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_figures_of_a_bowl(sign):
    """Each error is a slope's over its curvature. The second axis has the largest of each ratio.

    There x moves by 0.1, the noise is hypot(0.03, 0.04) / 4, and the third derivative's
    allowance is 2 · 0.1² / 2 = 0.01 in the slope. The rounding is that of values 0.1 apart.
    """
    axis = {"slope_bias": (0.01, 0.06, 0), "third_derivative": (0, 2, 0)}
    axis["fourth_derivative"] = (0, 10, 0)
    slopes, stderr = sign * np.array([0.02, 0.4, 0]), (0.02, 0.03, 0.04)
    state = FinalState([2, 4, 400], slopes, stderr, axes=TURN, axis=axis, rounding=0.004)
    # The rounding is also a bias of 4 · 0.004 / 0.1² in each curvature. Without that:
    analysis = state.analysis
    exact = replace(analysis.model.objective, hessian_bias=np.zeros(3))
    checks = checks_of(replace(analysis.model, objective=exact), analysis.estimate)
    span = 0.1 + 2 * sqrt(0.05**2 + 0.06**2 + 0.01**2) / 4
    assert asdict(checks) == approx(
        {
            "least_curvature": 2,
            "curvature_error": 2e-5,
            "curvature_change": (2 * span + 10 * span**2 / 2) / 4,
            "stationarity": 0.1 / (0.05 / 4),
            "bias_ratio": 0.06 / 0.05,
            "travel_ratio": 0.01 / 0.05,
            "degrees_of_freedom": 1e9,
        },
        rel=1e-5,
        abs=1e-6,
    )


def checks_of(model, estimate):
    return Checks.of(model, estimate, uncertainty(model, estimate, 1.0))


def test_the_curvature_error_is_the_largest_relative_one():
    checks = FinalState([2, 4], axis={"hessian_bias": (0.2, 1.2)}).checks
    assert checks.curvature_error == approx(0.3)


def test_higher_derivatives_along_a_mixture_of_axes():
    """The least curvature, 1, lies along (0.6, 0.8). Its interval reaches 0.02."""
    soft, stiff = np.array([0.6, 0.8]), np.array([0.8, -0.6])
    axis = {"third_derivative": (8, 1), "fourth_derivative": (400, 100)}
    checks = FinalState(np.outer(soft, soft) + 50 * np.outer(stiff, stiff), axis=axis).checks
    third, fourth = (0.6 * 2 + 0.8) ** 3, (0.6 * sqrt(20) + 0.8 * sqrt(10)) ** 4
    assert checks.curvature_change == approx(third * 0.02 + fourth * 0.02**2 / 2, rel=1e-6)


def test_a_power_of_a_linear_form_changes_the_curvature_alike_on_any_axes():
    """Its derivatives along (0.6, 0.8) are 5 and 300, and each axis sees a power of its cosine."""
    soft, stiff = np.array([0.6, 0.8]), np.array([0.8, -0.6])
    axis = {"third_derivative": tuple(5 * soft**3), "fourth_derivative": tuple(300 * soft**4)}
    checks = FinalState(np.outer(soft, soft) + 50 * np.outer(stiff, stiff), axis=axis).checks
    assert checks.curvature_change == approx(5 * 0.02 + 300 * 0.02**2 / 2, rel=1e-6)


def test_a_saddle_has_a_negative_curvature_and_a_positive_change():
    checks = FinalState([-2, 4], axis={"third_derivative": (3, 0)}).checks
    assert (checks.least_curvature, checks.curvature_change) == approx((-2, 3 * 0.01 / 2))


def test_a_last_iterate_is_judged_by_the_step_that_it_still_has_to_take():
    """Its noise is that of one of the 5 iterations, times 0.8."""
    state = FinalState([2, 4], [0.06, 0.16], average=False).changed(last_variance=0.8)
    assert state.checks.travel_ratio == approx(hypot(0.03, 0.04) / (2 * 0.01 / 2))


def test_without_noise_only_a_bias_or_a_move_of_some_size_counts():
    checks = FinalState([2], [2e-6], stderr=0.0, axis={"slope_bias": 4e-5}).checks
    assert (checks.bias_ratio, checks.stationarity) == approx((2e-5 / 1e-5, 1e-6 / 1e-7), rel=1e-4)


@pytest.mark.parametrize(
    ("errors", "least"),
    [
        ((1e-2, 1.01e-3, 5e-3), 4),
        ((1e-2, 0.99e-3, 5e-3), 20),
        ((0, 1.01e-7, 0), 4),
        ((0, 0.99e-7, 0), inf),
    ],
)
def test_few_degrees_of_freedom_count_only_behind_a_slope_that_matters(errors, least):
    """It does if it gives x a tenth of the largest error. ν degrees widen by √(1 + 4 / ν)."""
    curvatures, degrees = np.array([2, 20, 3]), np.array([20, 4, 30])
    stderr = errors * curvatures / np.sqrt(1 + 4 / degrees)
    state = FinalState(curvatures, stderr=stderr, degrees=degrees, axes=TURN)
    assert state.checks.degrees_of_freedom == approx(least)


def test_at_a_vertex_nothing_is_left_to_check():
    checks = FinalState([2, 4], [1, 1], bounds=(0, 5)).checks
    assert asdict(checks) == dict.fromkeys(asdict(checks), 0.0) | {
        "least_curvature": inf,
        "degrees_of_freedom": inf,
    }


def test_an_unknown_error_fails_the_checks():
    checks = FinalState([2, 4], stderr=(0.01, inf)).checks
    assert checks.curvature_error == inf and not checks.curvature_change <= 0.45


def along_a_curve(cubic, stderr, limits=(0, 0), **options):
    """f = y + z² / 4 on y = x² + cubic · x³ / 6, beside a straight row that does not bind.

    The interval of x is the wider, though its curvature is not the least.
    """

    def height(x):  # the hair of a tilt fixes the sign of the direction along the curve
        return x[1] - 1e-8 * x[0] - x[0] ** 2 - cubic * x[0] ** 3 / 6

    rows = [LinearConstraint([[0, 0, 1]], -9, 9), NonlinearConstraint(height, *limits)]
    return FinalState([0, 0, 0.5], [0, 1, 0], (stderr, 1e-6, 1e-6), constraints=rows, **options)


@pytest.mark.parametrize("limits", [(0, 0), (0, inf)])
@pytest.mark.parametrize("cubic", [3, -3])
def test_a_constraint_alone_can_change_the_curvature(cubic, limits):
    """On y = h(x), a slope t in x moves the minimum to h′ = −t, where h″ = √(4 ∓ 2 · cubic · t).

    Along the curve the curvature is then h″ / (1 + t²). The interval's ends have t = ±0.1.
    """
    change = 1 - sqrt(4 - 0.6) / 1.01 / 2
    assert along_a_curve(cubic, 0.05, limits).checks.curvature_change == approx(change, rel=0.02)


def test_the_objectives_own_change_adds_to_the_constraints():
    plain, both = (along_a_curve(3, 0.05, axis={"third_derivative": (t, 0, 0)}) for t in (0, 4))
    assert both.checks.curvature_change - plain.checks.curvature_change == approx(
        4 * 0.05 / 2, 1e-3
    )


def test_a_negative_curvature_beyond_its_ceiling_is_all_bias():
    axis = {"hessian_ceiling": 1.9, "hessian_bias": 0.2}
    assert FinalState([-2], axis=axis).checks.curvature_error == approx(1.1)


def test_a_narrow_interval_or_a_row_in_doubt_leaves_the_curvature_unchanged():
    assert along_a_curve(3, 0.00099).checks.curvature_change == 0
    assert along_a_curve(3, 0.00101).checks.curvature_change == approx(0.75 * 0.00202, rel=0.02)
    rim = NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0, inf)
    assert FinalState([2, 2], [0, 0.01], constraints=rim).checks.curvature_change == 0


def test_an_interval_whose_end_is_out_of_the_models_range_counts_as_a_change():
    """The ends lie 0.6 away, so Newton's steps of 0.25 stop at 0.5 with a sixth of the way left."""
    flat = NonlinearConstraint(lambda x: x[1], 0, 0)
    state = FinalState([2, 2], stderr=0.6, constraints=flat)
    assert state.checks.curvature_change == approx(1 / 6)
