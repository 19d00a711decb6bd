"""Single values of a table that all the other rows contradict, as a mistyped one is.

A fit bends to such a value, or takes it for noise. So it is judged by a fit that has not seen it.
"""

from __future__ import annotations

import math

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls, distinct, same_point
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Models
from dfssqp_fast.methods.model.state import ModelState


def suspect(models: Models, calls: Calls) -> tuple[int, int] | None:
    """The call and the output that stand out most, if that is more than chance makes likely."""
    worked = np.flatnonzero(calls.worked)
    values = calls.outputs[worked, 0]
    least, second = np.partition(values, 1)[:2]
    if second - least > np.median(values) - second:  # the fit may have bent all the way to it
        return int(worked[values.argmin()]), 0
    scores = np.nan_to_num([_scores(model, calls[worked]) for model in models])
    output, call = np.unravel_index(scores.argmax(), scores.shape)
    by_chance = math.sqrt(2 * math.log(scores.size))
    return (int(worked[call]), int(output)) if scores.max() > by_chance else None


def _scores(model: Posterior, calls: Calls) -> Floats:
    """How many errors each value is from the fit, averaged with its point's from the others."""
    values = calls.outputs[:, model.data.output]
    if np.isin(values, (0, 1)).all():
        return np.zeros(len(calls))
    levels = model.levels(calls.x)
    scores = np.abs(model.observation.levels(values) - levels)
    scores /= np.sqrt(_variances(model, calls.x, levels))
    # The misfit that a point was granted for its own value must not excuse that value.
    precisions, x = model.inverse.diagonal(), model.groups.x
    gaps = model.weights / precisions
    variances = np.abs(1 / precisions - model.likelihood.misfit)
    variances += model.errors_of_calls(x, model.data.y - gaps)[2]
    place = distinct(np.vstack((calls.x, x)))[1]
    left_out = np.zeros(place.max() + 1)
    left_out[place[len(calls) :]] = np.abs(gaps) / np.sqrt(variances)
    return np.asarray((scores + left_out[place[: len(calls)]]) / 2)


def expected_instead(model: Posterior, x: Floats, value: float) -> float | None:
    """What a fit without this value expects at x; None unless that rules the value out."""
    rough = model.rough(model.centre, settings.ROUGHNESS**3)
    level, variance, _ = rough.moments(rough.coordinates.of(x[None]))
    variance += _variances(rough, x[None], level)
    gap = model.observation.levels(value) - level
    # A fit that disregards other high values cannot say how high this one should be.
    is_stray = gap[0] ** 2 > settings.TAIL**2 * variance[0]
    is_stray &= gap[0] < 0 or not model.unexplained.any()
    return float(model.observation.values(level)[0]) if is_stray else None


def to_repeat(task: Task, state: ModelState) -> Floats:
    """The stray's point, (1, d), until a second call there shows whether it was true; or none."""
    if state.earlier is None or state.earlier.stray is None:
        return np.zeros((0, state.x.size))
    x = state.earlier.stray[None, 3:]
    return np.asarray(x[state.box(task).holds(x) & (same_point(state.calls.x, x[0]).sum() == 1)])


def _variances(model: Posterior, x: Floats, levels: Floats) -> Floats:
    misfit = model.errors_of_calls(x, levels)[2]
    return model.noise_of_calls(x, levels) + misfit + model.data.shift
