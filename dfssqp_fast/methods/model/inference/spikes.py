"""Values far beyond the usual noise, which a few calls at the answer are likely to miss.

A spike that comes again at its point marks a cliff, which the answer keeps clear of. One that comes
among ordinary values is a *rare event*, and part of the mean at the answer too.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.inference.points import CalledPoints, predictions
from dfssqp_fast.methods.model.inference.readings import means_by
from dfssqp_fast.methods.model.space.domain import nearest_in_hull

_MOST_HULL_TESTS = 8
_MEDIAN_DEVIATION = 0.6745
"""That of a unit normal."""


@dataclass(frozen=True)
class Spikes:
    """The spikes among the calls, as seen from the answer x. The arrays are (calls, outputs).

    Attributes:
        residuals: each value less what is usual at its point.
        reach: how far from that a value must be, to be a spike.
        are_disregarded: the spikes that lie beyond the fitted noise too, so the fit discounts them.
    """

    points: CalledPoints
    x: Floats
    residuals: Floats
    reach: Floats
    are_disregarded: Mask

    @classmethod
    def of(cls, points: CalledPoints, x: Floats) -> Spikes:
        """A spike is far beyond both the noise of most calls and its point's height above x.

        Spikes inflate the fitted mean and noise, so both are corrected by the residuals' medians.
        """
        models, place, values = points.models, points.place, points.calls.outputs
        shifts = [model.data.shift * model.observation.slopes(0.0) ** 2 for model in models]
        noise, residuals = np.sqrt(points.noise + shifts)[place], values - points.predicted[place]
        heights = np.abs(points.predicted - predictions(models, x[None])[0])[place]
        heights += settings.PRECISION * np.abs(points.predicted[place])
        heights[:, ((values == 0) | (values == 1)).all(axis=0)] = np.inf
        are_disregarded = np.abs(residuals) > settings.TAIL * (noise + heights)
        scores = np.nan_to_num(residuals / noise)
        residuals = residuals - noise * (middle := np.median(scores, axis=0))
        usual = np.minimum(np.median(np.abs(scores - middle), axis=0) / _MEDIAN_DEVIATION, 1.0)
        return cls(points, x, residuals, settings.TAIL * (usual * noise + heights), are_disregarded)

    @cached_property
    def departures(self) -> Floats:
        """The residuals of the spikes, and 0 for the other values."""
        return np.where(np.abs(self.residuals) > self.reach, self.residuals, 0.0)

    @cached_property
    def _at_points(self) -> Ints:
        places = self.points.place[self.departures.any(axis=1)]
        return np.bincount(places, minlength=len(self.points.x))

    def to_repeat(self) -> Floats:
        """The points whose only call gave a spike, the nearest to x first."""
        points = self.points.x[(self._at_points == 1) & (self.points.counts == 1)]
        distances = np.abs(self.points.models[0].standard.moved(self.x).of(points)).sum(axis=1)
        return np.asarray(points[np.argsort(distances, kind="stable")])

    def rare_events(self) -> RareEvents:
        """Where no spike was called twice, one counts as rare if ordinary points enclose it."""
        points = self.points
        come_and_go = np.array([self._comes_and_goes(i) for i in range(len(points.x))])
        were_repeated = ((self._at_points > 0) & (points.counts > 1)).any()
        is_shown = come_and_go.any() or (not were_repeated and self._are_enclosed())
        are_rare = (come_and_go | (points.counts == 1)) & is_shown
        return RareEvents(self, self.departures * are_rare[points.place, None])

    def _comes_and_goes(self, point: int) -> bool:
        """Whether a spike there has company that is far nearer to the usual."""
        if not 0 < self._at_points[point] <= self.points.counts[point] / 2:
            return False
        own = self.points.place == point
        sizes, spiked = np.abs(self.residuals[own]), self.departures[own].any(axis=0)
        return bool((sizes.max(axis=0) > settings.CLEAR * sizes.min(axis=0))[spiked].any())

    def _are_enclosed(self) -> bool:
        ordinary = self.points.x[self._at_points == 0][-settings.KEPT_POINTS :]
        unit = self.points.models[0].standard.length
        spiked = self.to_repeat()[: _MOST_HULL_TESTS * (len(ordinary) > 0)]
        gaps = (np.abs(nearest_in_hull(ordinary, x, unit) - x) / unit for x in spiked)
        return any(gap.max() <= settings.NEGLIGIBLE_WIDTH for gap in gaps)


@dataclass(frozen=True)
class RareEvents:
    """What they add to each output's mean, if they strike x as often as the other points.

    Attributes:
        departures: those of the rare events, and 0 for the other values, (calls, outputs).
    """

    spikes: Spikes
    departures: Floats

    @cached_property
    def _exposure(self) -> Floats:
        """For each output, the calls at which such an event would have been seen."""
        sizes = np.abs(self.departures)
        typical = sizes.sum(axis=0) / np.maximum(np.count_nonzero(sizes, axis=0), 1)
        return np.asarray(np.maximum(((self.spikes.reach < typical) | (sizes > 0)).sum(0), 1.0))

    @property
    def rate(self) -> Floats:
        return np.asarray(self.departures.sum(axis=0) / self._exposure)

    @cached_property
    def error(self) -> Floats:
        """That of `rate`. The events on one sample are one, and Poisson's interval adds another."""
        sample = self.spikes.points.calls.sample
        own = sample.max() + 1 + np.arange(sample.size)
        label = np.unique(np.where(sample == ABSENT, own, sample), return_inverse=True)[1]
        totals = means_by(self.departures, label) * np.bincount(label)[:, None]
        return np.asarray((np.linalg.norm(totals, axis=0) + np.abs(totals).max(0)) / self._exposure)

    @cached_property
    def that_matter(self) -> Floats:
        """The departures of an output's events, if they vary more than its other values together.

        No fit of the mean can then be believed, whether it discounts them or takes them for noise.
        """
        squares = self.spikes.residuals**2
        near = self.spikes.reach <= np.median(self.spikes.reach, axis=0)
        others = np.where(self.spikes.departures != 0, 0.0, squares)
        noise = len(squares) * (others * near).sum(axis=0) / near.sum(axis=0)
        outweigh = (self.departures**2).sum(axis=0) > settings.RARE_VARIANCE * noise
        return np.asarray(self.departures * outweigh)
