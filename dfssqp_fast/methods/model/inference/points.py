"""Each distinct point of the record: what its own calls gave, and what the models say of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls, distinct
from dfssqp_fast.methods.model.inference.readings import Spread, means_by
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Models
from dfssqp_fast.methods.model.space.domain import nearest_in_hull

_MOST_HULL_TESTS = 8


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
        calls = calls[calls.worked & models[0].box.holds(calls.x)]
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
        """The least difference between two values of each output; infinite if there is none."""
        columns = self.calls.outputs.T
        return np.array([np.diff(np.unique(column)).min(initial=np.inf) for column in columns])

    def spikes(self, x: Floats) -> Spikes:
        """A spike is far beyond both the noise and the way from its point's mean to that at x."""
        shifts = [model.data.shift * model.observation.slopes(0.0) ** 2 for model in self.models]
        heights = np.abs(self.predicted - predictions(self.models, x[None])[0])
        usual = np.sqrt(self.noise + shifts) + heights + settings.PRECISION * np.abs(self.predicted)
        departures = self.calls.outputs - self.predicted[self.place]
        may_spike = [model.observation.may_be_rough for model in self.models]
        are_far = (np.abs(departures) > settings.TAIL * usual[self.place]) & may_spike
        return Spikes(self, np.where(are_far, departures, 0.0), x)


@dataclass(frozen=True)
class Spikes:
    """The values that the models cannot explain, and so do not count.

    One that comes again at its point marks a cliff, which the answer x keeps clear of. One that
    comes among ordinary values is a *rare event*, and part of the mean at x too.

    Attributes:
        departures: from the models' means, for each call and output; 0 unless it is a spike.
    """

    points: CalledPoints
    departures: Floats
    x: Floats

    @cached_property
    def among_calls(self) -> Mask:
        return np.asarray(self.departures.any(axis=1))

    @cached_property
    def _at_points(self) -> Ints:
        return np.bincount(self.points.place[self.among_calls], minlength=len(self.points.x))

    def to_repeat(self) -> Floats:
        """The points whose only call gave a spike, the nearest to x first."""
        points = self.points.x[(self._at_points == 1) & (self.points.counts == 1)]
        distances = np.abs(self.points.models[0].standard.moved(self.x).of(points)).sum(axis=1)
        return np.asarray(points[np.argsort(distances, kind="stable")])

    def rare(self, were_repeated: bool) -> Floats:
        """The departures of the rare events, if they vary more than all the noise together does.

        Unless spikes `were_repeated`, one counts as rare if ordinary points enclose it.
        """
        points, spikes = self.points, self._at_points
        come_and_go = np.zeros(spikes.size, np.bool_)
        for place in np.flatnonzero((spikes > 0) & (spikes <= points.counts / 2)):
            own = np.abs(points.calls.outputs[points.place == place] - points.predicted[place])
            spiked = self.departures[points.place == place].any(axis=0)
            come_and_go[place] = (own.max(axis=0) > settings.CLEAR * own.min(axis=0))[spiked].any()
        if not (come_and_go.any() or (not were_repeated and self._are_enclosed())):
            return 0 * self.departures
        events = self.departures * (come_and_go | (points.counts == 1))[points.place, None]
        noise = len(points.calls) * np.median(points.noise[points.place], axis=0)
        return np.asarray(events * ((events**2).sum(axis=0) > noise))

    def _are_enclosed(self) -> bool:
        ordinary = self.points.x[self._at_points == 0][-settings.KEPT_POINTS :]
        spiked, unit = self.to_repeat()[:_MOST_HULL_TESTS], self.points.models[0].standard.length
        return len(ordinary) > 0 and any(
            (
                np.abs(nearest_in_hull(ordinary, x, unit) - x) <= settings.NEGLIGIBLE_WIDTH * unit
            ).all()
            for x in spiked
        )


def predictions(models: Models, x: Floats) -> tuple[Floats, Floats]:
    """Each output's mean at the points x, and the variance of one call there, (n, k)."""
    means, variances = zip(*(_prediction(model, x) for model in models), strict=True)
    return np.column_stack(means), np.column_stack(variances)


def _prediction(model: Posterior, x: Floats) -> tuple[Floats, Floats]:
    levels, observation = model.levels(x), model.observation
    return observation.values(levels), model.noise_of_calls(x, levels) * observation.slopes(
        levels
    ) ** 2
