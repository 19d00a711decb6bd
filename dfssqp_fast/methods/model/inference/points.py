"""Each distinct point of the record: what its own calls gave, and what the models say of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model.data.calls import Calls, distinct
from dfssqp_fast.methods.model.inference.readings import Spread, means_by
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Models


@dataclass(frozen=True)
class CalledPoints:
    """The arrays of shape (n, k) are in the outputs' own units.

    Attributes:
        calls: those that worked, and `place` the index of each one's point.
        predicted, noise: the models' means, and their variances of one call.
    """

    models: Models
    calls: Calls
    place: Ints
    x: Floats
    predicted: Floats
    noise: Floats

    @classmethod
    def of(cls, models: Models, calls: Calls) -> CalledPoints:
        """Calls beyond the bounds count only if there are no others."""
        inside = calls.worked & models[0].box.holds(calls.x)
        calls = calls[inside if inside.any() else calls.worked]
        first, place = distinct(calls.x)
        return cls(models, calls, place, calls.x[first], *predictions(models, calls.x[first]))

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.place)

    @cached_property
    def means(self) -> Floats:
        return means_by(self.calls.outputs, self.place)

    @cached_property
    def has_noise(self) -> Mask:
        """For each output, unless all its repeated calls agree and its other values differ."""
        within = Spread.within(self.calls.outputs, self.place)
        kinds = np.array([np.unique(column).size for column in self.means.T])
        return np.asarray((within.variance > 0) | (within.freedom == 0) | (kinds < len(self.x) / 2))

    @cached_property
    def steps(self) -> Floats:
        """The least difference between two values of each output at one point, or else at any."""
        return np.array([_least_step(column, self.place) for column in self.calls.outputs.T])


def _least_step(values: Floats, place: Ints) -> float:
    """Infinite if all the values are equal."""
    order = np.lexsort((values, place))
    steps = np.diff(values[order])[np.diff(place[order]) == 0]
    steps = steps[steps > 0] if steps.any() else np.diff(np.unique(values))
    return float(steps.min(initial=np.inf))


def predictions(models: Models, x: Floats) -> tuple[Floats, Floats]:
    """Each output's mean at the points x, and the variance of one call there, (n, k)."""
    means, variances = zip(*(_prediction(model, x) for model in models), strict=True)
    return np.column_stack(means), np.column_stack(variances)


def _prediction(model: Posterior, x: Floats) -> tuple[Floats, Floats]:
    levels, observation = model.levels(x), model.observation
    return observation.values(levels), model.noise_of_calls(x, levels) * observation.slopes(
        levels
    ) ** 2
