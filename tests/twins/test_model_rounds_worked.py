"""The reference's domain, design, step and schedule, on cases that are worked out on paper."""

from dataclasses import replace
from math import inf, log, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logit

from dfssqp_ref.extensions.model import (
    coordinates,
    design,
    domain,
    hyperparameters,
    posterior,
    regression,
    rows,
    schedule,
    step,
)
from dfssqp_ref.extensions.model.coordinates import Variable
from dfssqp_ref.extensions.model.kernel import Kernel
from tests.twins.model_by_hand import LINE, given, line_through, straight


@pytest.mark.parametrize(
    ("lower", "upper", "origin", "unit", "sides"),
    [(-1, 11, -1, 12, 2), (-1, 11.1, -1, 2, 1), (-1.1, 11, 11, -2, 1), (-1.1, 11.1, 5, 2, 0)],
)
def test_a_bound_counts_within_three_sizes_of_the_start(lower, upper, origin, unit, sides):
    assert coordinates.variable(5, lower, upper, 2, 3) == Variable(
        lower, upper, origin, unit, sides
    )


def test_a_start_may_be_on_a_bound_and_a_variable_without_one_is_not_warped():
    assert coordinates.variable(0, 0, 1, 0.5, 9) == coordinates.variable(1, 0, 1, 0.5, 9)
    assert replace(LINE, warps=np.ones(1)).w(np.array([3.0])) == [3]


def test_the_span_of_a_box_and_of_a_half_line():
    """In standard units the box is 12 wide. The others are 3 · 4 times max(5, 2) and max(1, 2)."""
    variables = Variable(1, 5, 1, 4, 2), Variable(-inf, 9, 9, -2, 1), Variable(-inf, 5, 5, -2, 1)
    frame = coordinates.Frame(variables, np.zeros(3), np.full(3, 4.0), np.array([12.0, -6, -6]))
    assert hyperparameters.log_span(frame, 8.0) == approx(log(12 * 60 * 24) / 3)


def test_a_logistic_fit_balances_the_prior_against_the_shares():
    """At β = 1 the gradient β / variance − Σ φ (s − p) vanishes."""
    shares = expit(np.array([1.0, 2.0])) + np.array([0.05, 0.1])
    beta, loss = domain.logistic_fit(np.array([[1.0], [2.0]]), shares, 4.0)
    p = expit(np.array([1, 2]))
    assert beta == approx([1], rel=1e-7)
    assert loss == approx(1 / 8 - shares @ np.log(p) - (1 - shares) @ np.log(1 - p))


def calls_at(x, useful, violates=False, broad=100.0, clear=0.0):
    """Four calls at each point."""
    x = np.array(x, float)[:, None]
    violates = np.broadcast_to(violates, len(x))
    return domain.Domain(LINE, x, np.full(len(x), 4), np.array(useful), violates, broad, clear)


def test_the_features_of_a_point():
    assert calls_at([0], [4]).features(np.array([3.0]), True).tolist() == [1, 1, 3, 2.25]
    assert calls_at([0, 1], [4, 4]).chance(None, False) == 1


def test_violating_a_constraint_can_only_do_harm():
    x, violates = np.zeros(40), np.arange(40) < 20
    harmful = calls_at(x, np.where(violates, 1, 3), violates, broad=1e6)
    assert harmful.beta == approx([log(3), -2 * log(3), 0, 0], abs=1e-4)
    assert harmful.regression(np.zeros(1), True) == approx(0.25, abs=1e-4)
    helpful = calls_at(x, np.where(violates, 3, 2), violates, broad=1e6, clear=-9.0)
    assert helpful.beta == approx([logit(5 / 8), 0, 0, 0], abs=1e-4)


@pytest.mark.parametrize(("margin", "slope"), [(-0.01, log(3)), (0.01, 0)])
def test_the_features_must_earn_their_place(margin, slope):
    """Shares of ¼ and ¾ gain this much on a constant ½. The four features cost 2."""
    gain = 40 * (0.25 * log(0.5) + 0.75 * log(1.5))
    fitted = calls_at([-1, 1] * 20, [1, 3] * 20, broad=1e6, clear=gain - 2 + margin)
    assert fitted.beta == approx([0, 0, slope, 0], abs=1e-4)


def test_the_nearest_calls_can_lower_the_chance():
    """p is 0.4, 0.5 and 0.6 at x = −1, 0 and 1, so the usual p is (0.5 + 4 · 0.6) / 5."""
    fitted = given(calls_at([-1, 0, 1], [0, 1, 4]), beta=[0, -1, log(1.5), 0])
    chances = [fitted.chance(np.array([x], float), False) for x in (-1, 0, 0.6, 1)]
    assert chances == approx([2 / 9 / 0.58, 3 / 8 / 0.58, expit(0.6 * log(1.5)) / 0.58, 1])
    assert fitted.chance(np.zeros(1), True) == approx(expit(-1) / 0.58)


def test_a_candidates_noise_grows_with_its_height_and_a_group_shares_its_level():
    """The slope is 2. A call at the centre has the variance 1 + 3, so a mean of 16 errs by ½."""
    model = line_through([1, -1], [3, -3], [0, 0], level=3.0)
    noise = replace(model.noise, growth=np.array([1.0, 0]), misfit=0.01)
    model, W = replace(model, noise=noise), np.array([[0, 1.0, 0]])
    plan = design.plan(model, W, np.array([[2.0], [-1.0]]), 16, 3.0)
    assert plan.own == approx([25 / 16 + 0.01 * (4 - 1.5) ** 4, 1 / 16])
    assert plan.common == approx(3 / 16 * np.outer([5, 1], [5, 1]))
    jittered = design.plan(
        replace(line_through([1], [0]), jitter=0.1), W, np.array([[2.0]]), 1, 3.0
    )
    assert jittered.own == approx([1 + 0.1 * 4])


def test_a_samples_level_cancels_only_within_a_group():
    """A slope of variance 1 is seen at x = 0 and 1, under noises of 1 and a level of 2."""
    plan = design.Plan(np.array([[0, 1.0]]), np.diag([0, 1.0]), np.ones(2), np.full((2, 2), 2.0))
    assert (plan.explained([[0, 1]]), plan.explained([[0], [1]])) == approx((3 / 8, 1 / 4))
    assert design.greedy(plan, np.ones(2), 1, 2) == [[0, 1]]


@pytest.mark.parametrize(("ratio", "pick"), [(16.1, 1), (15.9, 0)])
def test_half_the_chance_needs_sixteen_times_the_gain(ratio, pick):
    plan = design.Plan(np.sqrt([[1, ratio]]), np.zeros((2, 2)), np.ones(2), np.zeros((2, 2)))
    assert design.greedy(plan, np.array([1, 0.5]), 1, 1) == [[pick]]


def test_spared_groups_go_last():
    model, W = line_through([2, 1, -3], [0] * 3), np.array([[0, 1.0, 0]])
    spared = np.array([False, True, False])
    kept = [design.thinned(model, W, np.arange(3), spared, n).tolist() for n in (0, 2, 3)]
    assert kept == [[True] * 3, [False, True, False], [False] * 3]


def test_the_merit_of_a_line():
    """The slope is 2 with the variance ⅓, so s² = w² / 3 + white / 100 + jitter · w²."""
    value, gradient, hessian = step.merit(line_through([1, -1], [3, -3]), np.array([0.3]), 0.5)
    assert (value, gradient.item()) == approx((0.6 + 0.5 * 0.2, 2 + 0.5 * 0.1 / 0.2))
    assert hessian.item() == approx(0.5 * (1 / 3 - 0.25) / 0.2)
    jittered = replace(line_through([0], [0]), jitter=0.5)
    assert step.merit(jittered, np.array([2.0]), 1.0)[0] == approx(sqrt(4 + 0.01 + 0.5 * 4))


def limits_around(lower, upper, x=2.0, start=2.0, farthest=99.0, warp=0.0):
    """The rows reach from 1 to 5, and the unit is −2."""
    frame = coordinates.Frame(
        (Variable(lower, upper, upper if warp else 0.0, -2.0, 1),), *np.array([[warp], [2], [1.0]])
    )
    model = replace(line_through([1, 5], [0, 0]), frame=frame)
    settings = {"expansion": 0.5, "last_stretch": 0.25, "farthest": farthest}
    return step.trust_region(model, np.array([x]), np.array([start]), **settings).ravel().tolist()


def test_the_trust_region():
    assert limits_around(-inf, inf) == [-1, 7]
    assert limits_around(-inf, inf, x=7.0) == [-2, 10]
    assert limits_around(-0.5, 6) == [0.25, 6] and limits_around(0, 6.5) == [0, 5.75]
    assert limits_around(-inf, inf, start=2.5, farthest=1.0) == [-0.5, 4.5]


@pytest.mark.parametrize(("warp", "upper"), [(0.04, 5.9), (0.05, 5.45)])
def test_the_way_to_a_bound_is_judged_under_twice_the_warp(warp, upper):
    """With κ = e^(2 · warp) − 1, the way is log(1 + 0.45κ), of log(1 + 2.45κ) in all."""
    assert limits_around(-inf, 5.9, warp=warp)[1] == approx(upper)


@pytest.mark.parametrize(
    ("excess", "y", "unexplained"),
    [(2.0, 1.07, True), (2.0, 1.05, False), (1.0, 9.0, False), (1.1, 9.0, True)],
)
def test_a_row_is_unexplained_if_its_departure_is_half_its_excess(excess, y, unexplained):
    """With a misfit of 1 and an excess of 2, the departure takes 16 / 17 of the value."""
    model = line_through([0], [y])
    calls = replace(model.calls, excess=np.array([excess]))
    model = replace(model, calls=calls, noise=replace(model.noise, misfit=1.0))
    assert regression.unexplained(model).tolist() == [unexplained]


def test_the_rough_model():
    """The mean of w² is 4, in two variables."""
    calls = replace(line_through([0], [0]).calls, points=np.array([[2.0, -2.0]]))
    model = regression.Model(calls, straight([0, 0]), Kernel(1, np.ones(2), 0, 1, 2, 3), None, 0)
    rough = regression.roughened(model, np.ones(2), 9.0)
    assert (rough.kernel.square, rough.kernel.rough, rough.kernel.smooth) == (1 / 32, 18, 9)
    assert rough.frame.centre.tolist() == [1, 1]


def test_a_rise_is_corrected_only_for_more_noise_than_was_fitted():
    """The slope's variance is ⅓. Residuals of ±1 add 2/27, and none would take some away."""
    x = np.array([3.0])
    assert posterior.change(line_through([1, -1], [3, -3]), x) == approx((6, sqrt(3 + 2 / 3)))
    assert posterior.change(line_through([1, -1], [0, 0]), x) == approx((0, sqrt(3)))


def test_the_level_and_the_unit_of_a_row():
    means = np.array([1.0, 2, 2, 5, 9])
    assert [rows.level(means, top) for top in (-7.0, 3.0, 12.0)] == [1, 3, 9]
    assert rows.unit(means, 1.0, np.zeros(5)) == 4 and rows.unit(means, 3.0, np.zeros(5)) == 2
    assert rows.unit(np.ones(2), 1.0, np.zeros(2)) == 1 and rows.unit(means, 1.0, 9 + means) == 11
    assert rows.heights(means, np.array([-4, 3, 20]), 2.0).tolist() == [-1, 1, 7]
    assert rows.first_excess(means, 1.0, 2.0, 3.0).tolist() == [0, 0, 0, 0, 2]
    assert rows.top(3.0, 3.0) == 3


def test_a_points_own_scatter_can_excuse_its_rise():
    assert (rows.standard_error(np.array([1.0, 7])), rows.standard_error(np.ones(1))) == approx(
        (3, 0)
    )
    assert rows.standard_error(np.array([0.0, 0, 0, 4])) == approx(1)
    means, noise = np.array([1.0, 30, 30]), np.full(3, 2.0)
    found = rows.excess(means, np.array([9, 1, 1]), 1.0, noise, np.array([0, 1, 3]), 3.0)
    assert found == approx([8 - 6, 29 - 18, 29 - 27])


@pytest.mark.parametrize(
    ("d", "spent", "max_evals", "has_model", "has_atol", "calls"),
    [
        (3, 0, 1000, False, False, 15),
        (1, 0, 1000, True, True, 3),
        (3, 0, 1050, True, False, 52),
        (3, 104, 1000, True, True, 20),
        (3, 999, None, True, False, 120),
        (3, 9999, 10**5, True, False, 333),
        (3, 0, 40, False, False, 10),
        (5, 0, 20, False, False, 13),
        (3, 30, 45, True, False, 3),
        (3, 15, 20, True, False, 2),
    ],
)
def test_the_calls_of_a_round(d, spent, max_evals, has_model, has_atol, calls):
    sizes = {"spare_points": 9, "calls_per_variable": 40, "largest_array": 1000}
    sizes |= {"first_share": 0.25, "least_rounds": 14}
    shares = {"growth": 0.2, "least_share": 0.05, "has_model": has_model, "has_atol": has_atol}
    assert schedule.planned_calls(d, spent, max_evals, **sizes, **shares) == calls


def test_the_shape_of_a_round():
    assert schedule.shape(100, 150, 13, 4) == schedule.shape(100, None, 13, 4) == (4, 6, 96)
    assert schedule.shape(100, None, 16, 2) == (8, 6, 96)
    assert schedule.shape(100, 149, 13, 4) == (4, 10, 149)
    assert schedule.shape(1, 9, 13, 4) == (1, 1, 4) and schedule.shape(1, 1, 1, 1) == (1, 1, 1)
