"""Cases of the model method that are small enough to work out on paper."""

import math

import numpy as np
from pytest import approx

from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.kernel import Kernel as FastKernel
from dfssqp_fast.methods.model.regression.noise import shared_covariances
from dfssqp_fast.methods.model.space import coordinates as fast_coordinates
from dfssqp_ref.extensions.model import coordinates, design, posterior, regression, schedule
from dfssqp_ref.extensions.model.kernel import Kernel, jet_at, value_at
from dfssqp_ref.extensions.model.noise import Noise
from tests.twins.model_by_hand import LINE, line_through

SLOPE = jet_at(np.zeros(1))[1:2]


def test_a_warp_of_log_100_makes_1_to_100_logarithmic():
    warps, centre, ends = np.log([100.0]), np.array([10.0]), np.array([[1.0], [100.0]])
    box = fast_coordinates.Box.of(make_task([10.0], bounds=[(1, 100)]))
    fast = fast_coordinates.standardised(box, warps, centre, ends)
    frame = coordinates.standardised(
        (coordinates.variable(10, 1, 100, 10, 1e3),), warps, centre, ends
    )
    for x in np.array([[1.0], [2.0], [100.0]]):
        assert fast.of(x) == approx(np.log10(x) - 1)
        assert frame.w(x) == approx(np.log10(x) - 1)


def test_kernel_at_two_points():
    # The trend gives 1 + (2·1·2 + 3·1·1) + 4 (4 + 1) + 5·1·2 = 38, and the points are 1 apart.
    variances, a, b = (1, np.array([2.0, 3.0]), 4, 5, 6, 7), np.ones(2), np.array([2.0, 1.0])
    root = math.sqrt(7)
    expected = 38 + 6 * (1 + root + 14 / 5 + 7 * root / 15) * math.exp(-root) + 7 * math.exp(-0.7)
    assert FastKernel(*variances).between(a[None], b[None]).item() == approx(expected)
    assert Kernel(*variances).covariance([value_at(a)], [value_at(b)]).item() == approx(expected)


def test_roughness_is_half_shared_on_one_side_and_not_across_the_centre():
    points, variances = np.array([[1.0], [4.0], [-1.0]]), np.array([0, 0, 0, 1, 0.0])
    expected = approx(np.array([[1, 0.5, 0], [0.5, 4, 0], [0, 0, 1]]), rel=1e-3)
    fast = fast_coordinates.Coordinates(np.zeros(1), np.zeros(1), np.ones(1))
    assert shared_covariances(fast, points, variances) == expected
    noise = Noise(LINE, 1.0, variances, np.zeros(2), 0.0, 0.0)
    assert noise.of_a_sample(points, np.zeros(3))[1] == expected


def test_slope_of_a_line_through_two_points():
    # C = [[2, −1], [−1, 2]] has determinant 3. The slope is Σxy / (1 + Σx²), with variance 1/3.
    model = line_through([1, -1], [3.0, -3.0], [0, 1])
    loss = 3 + math.log(3) / 2 + math.log(2 * math.pi)
    assert regression.negative_log_likelihood(model) == approx(loss)
    assert posterior.mean(model, SLOPE).item() == approx(2)
    assert posterior.covariance(model, SLOPE).item() == approx(1 / 3)
    # Each weight is ±1/3. Each error is ±1 with variance 1/3, so its square exceeds 1 by 1/3.
    weights = posterior.influence(model, SLOPE)
    assert posterior.sandwich_correction(model, weights).item() == approx(2 / 27)
    assert posterior.effective_samples(model, weights[0]) == approx(2)


def test_a_samples_level_cancels_in_a_pair():
    model = line_through([1, -1], [53.0, 47.0], [0, 0], level=1e4)
    assert posterior.mean(model, SLOPE).item() == approx(2)
    assert posterior.covariance(model, SLOPE).item() == approx(1 / 3)


def test_a_point_that_missed_a_sample_is_not_given_the_others_level():
    # f is 0 at both points, and the samples' levels are ±1. Plain means would differ by 1.
    groups = Groups.of(np.zeros((1, 2, 1)), np.array([[[1.0, 1.0], [-1.0, np.nan]]])[..., None])
    assert groups.y[:, 0] == approx([0, 0])


def test_the_widest_probe_is_picked_and_the_narrowest_dropped():
    # The slope's precision is 1 + Σx² = 15. A call at x raises it by x².
    model, W = line_through([2, 1, -3], [0.0] * 3, [0, 1, 2]), np.array([[0, 1.0, 0]])
    plan = design.plan(model, W, np.array([[0.0], [1.0], [-2.0]]), 1, 3.0)
    assert plan.gains([], []) == approx([0, 1 / 15 - 1 / 16, 1 / 15 - 1 / 19])
    assert design.greedy(plan, np.ones(3), 2, 1) == [[2], [2]]
    assert design.greedy(plan, np.array([1, 1, 0.5]), 1, 1) == [[1]]
    groups, everything = np.arange(3), np.ones(3, bool)
    losses = design.group_losses(model, W, groups, everything)
    assert losses == approx(1 / np.array([11, 14, 6]) - 1 / 15)
    assert design.thinned(model, W, groups, ~everything, 1).tolist() == [True, False, True]


def test_the_last_round_takes_what_is_left():
    # 100 calls over 13 points are 4 groups of 4, with 6.25 replicates.
    assert schedule.shape(100, 1000, 13, 4) == (4, 6, 96)
    assert schedule.shape(100, 130, 13, 4) == (4, 9, 130)
