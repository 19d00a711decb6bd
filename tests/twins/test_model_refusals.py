"""The reference's model method refuses what its formulas do not cover."""

from dataclasses import replace
from math import log, nan

import numpy as np
import pytest

from dfssqp_ref.extensions.model import (
    chance,
    coordinates,
    design,
    domain,
    hyperparameters,
    inference,
    outputs,
    posterior,
    regression,
    row_design,
    row_face,
    row_inference,
    rows,
    schedule,
    step,
)
from dfssqp_ref.extensions.model.kernel import Kernel, matern
from tests.twins import model_by_hand
from tests.twins.model_by_hand import LINE, face_of, limits, line_through, straight, through
from tests.twins.refusals import assert_refused

ONE, TWO, ROW = np.ones(1), np.ones(2), row_face.Row(None, 0.0, 1.0, 0)
NEAR = row_face.Margin(0.0, 1.0, 0.1, 0.0, True)


def line():
    return line_through([1, -1], [3, -3])


def free():
    return face_of([0], [[1]], limits([[1]], [0, 0]))


def planned(d, spent):
    names = "has_model has_atol spare_points growth least_share calls_per_variable largest_array"
    names += " first_share least_rounds"
    return schedule.planned_calls(d, spent, None, **dict.fromkeys(names.split(), 1))


def region(expansion):
    return step.trust_region(line(), ONE, ONE, expansion=expansion, last_stretch=0, farthest=9)


def along(variance):
    face = replace(free(), model=through(lambda x: x * x))
    known = inference.Slopes(ONE, np.array([[variance]]), 0.0, 9)
    return inference.along(face, known, 0, precision=0.0, kink_reach=1.0, kink=1.0)


def thinned(count):
    return design.thinned(line(), np.eye(3), np.arange(2), np.zeros(2, bool), count)


def targets():
    weights = dict.fromkeys(["curvature_weight", "multiplier_weight", "most_doubt"], 1.0)
    return design.targets(free(), np.ones((1, 1)), **weights)


def far_mode():
    """A logit that is 2,000 away, where each step is cut to 1."""
    outcomes = line_through([0, 1], [0, 1]).calls
    return chance.mode(np.diag([1e9, 0.0]), 2000.0, outcomes)


REFUSALS = {
    "a chance between": [lambda: chance.logit(0.0), lambda: chance.logit(1.0)],
    "a limit between": [lambda: chance.level(0.0, 1.0, 0.5)],
    "to converge": [far_mode],
    "only 0s and 1s": [lambda: chance.linearised(line().calls, TWO, 0.0, 0.0)],
    "a start within": [
        lambda: coordinates.variable(2, 0, 1, 1, 9),
        lambda: coordinates.variable(1, 1, 1, 1, 9),
    ],
    "a positive size": [lambda: coordinates.variable(0, 0, 1, 0, 9)],
    "its pole": [lambda: coordinates.warped(-1, log(2))],
    "points that vary": [
        lambda: coordinates.standardised(straight(TWO).variables, 0 * TWO, TWO, [[1, 2]])
    ],
    "d² entries": [lambda: coordinates.split(TWO)],
    "d directions": [targets],
    "a replicate": [lambda: design.plan(line(), np.eye(3), np.ones((1, 1)), 0, 3.0)],
    "a point to pick": [
        lambda: design.greedy(None, ONE, 0, 1),
        lambda: design.greedy(None, ONE, 1, 0),
    ],
    "no more to drop": [lambda: thinned(-1), lambda: thinned(3)],
    "shares in": [
        lambda: domain.logistic_fit(np.eye(2), np.array([0.5, -0.1]), 1.0),
        lambda: domain.logistic_fit(np.eye(2), np.array([0.5, 1.1]), 1.0),
    ],
    "independent gradients": [
        lambda: limits([[0, 0]], ["=", 0, 0]),
        lambda: limits([[2, 0]], [1, -1, 0]),
    ],
    "a length in (13, 19)": [lambda: hyperparameters.Theta.of(np.zeros(14), 2)],
    "a positive deviation": [lambda: hyperparameters.normal_loss(1.0, 0.0)],
    "a slope that has an error": [lambda: along(0.0)],
    "fewer than 3.5 derivatives": [lambda: matern(0, 4)],
    "variances of at least 0": [lambda: Kernel(1, ONE, -1, 1, 1, 1)],
    "shared parts": [lambda: replace(line().noise, shared=ONE)],
    "rates of growth": [lambda: replace(line().noise, growth=ONE)],
    "an excess of": [lambda: line().noise.departures(np.array([1, -0.1]))],
    "finite values": [
        lambda: outputs.joint_scatter(np.array([[[1, nan]]])),
        lambda: line_through([1, 2], [1, nan]),
    ],
    "the same calls": [lambda: outputs.cross_covariance(line(), line_through([1], [0]), 1.0)],
    "a deviation of": [lambda: posterior.jet_covariance(line(), ONE, -0.1)],
    "an estimate that has noise": [lambda: posterior.effective_samples(line(), 0 * TWO)],
    "a value at each row": [lambda: replace(line().calls, rows=np.zeros(2, int))],
    "positive definite": [
        lambda: regression.negative_log_likelihood(line_through([0], [1], white=0.0))
    ],
    "a factor of": [lambda: regression.roughened(line(), ONE, 0.9)],
    "chances": [
        lambda: row_face.tightened([ROW] * 2, [NEAR] * 2, [0.9, 1.0]),
        lambda: row_face.tightened([ROW], [NEAR], [-0.1]),
    ],
    "limits in order": [lambda: rows.top(1.0, 0.0)],
    "d ≥ 1 and spent ≥ 0": [lambda: planned(0, 1), lambda: planned(1, -1)],
    "counts of": [
        lambda: schedule.shape(0, 9, 5, 1),
        lambda: schedule.shape(5, 9, 0, 1),
        lambda: schedule.shape(5, 9, 5, 0),
    ],
    "some budget": [lambda: schedule.shape(10, 0, 5, 1)],
    "a caution of": [lambda: step.merit(line(), ONE, -0.1)],
    "an expansion in": [lambda: region(0.0), lambda: region(1.1)],
}


@pytest.mark.parametrize("requirement", REFUSALS, ids=lambda text: text.replace(" ", "_"))
def test_a_refusal_names_its_cause(requirement):
    for call in REFUSALS[requirement]:
        assert_refused(call, requirement)


def test_the_ends_of_the_ranges_are_allowed():
    assert region(1.0).ravel().tolist() == [-3, 3]
    assert step.merit(line(), ONE, 0.0)[0] == pytest.approx(2)
    assert regression.roughened(line(), ONE, 1.0).kernel.square == 1
    assert domain.logistic_fit(np.ones((2, 1)), np.array([0.0, 1.0]), 1.0)[0] == [0]


@pytest.mark.parametrize(
    "call",
    [
        lambda: LINE.w(TWO),
        lambda: inference.longest(ONE, TWO),
        lambda: inference.sag(free(), TWO),
        lambda: inference.value_variance(free(), inference.Slopes(ONE, ONE, 0.0, 9), []),
        lambda: line().noise.of_a_sample(np.ones((1, 1)), TWO),
        lambda: row_design.shared_targets(1.0, ONE, TWO),
        lambda: row_inference.widening(model_by_hand.row_face(), [NEAR]),
        lambda: row_inference.slopes(model_by_hand.row_face(), [], None),
        lambda: rows.excess(ONE, ONE, 0.0, ONE, TWO, 3.0),
    ],
)
def test_lists_of_unequal_length_are_not_cut_short(call):
    with pytest.raises(ValueError, match=r"zip\(\) argument"):
        call()
