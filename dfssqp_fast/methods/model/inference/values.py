"""The outputs' means at the answer and its improvement, from fresh calls wherever there are any."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model.data.calls import Calls, same_point
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.points import CalledPoints
from dfssqp_fast.methods.model.inference.readings import Mean, Reading, Spread
from dfssqp_fast.methods.model.inference.review import Review
from dfssqp_fast.methods.model.inference.spikes import RareEvents, Spikes
from dfssqp_fast.methods.model.inference.verdict import beyond_the_calls


@dataclass(frozen=True)
class Values:
    """What the `record` says of the answer x. Without a `review` the fit stands in.

    That is so only within the `hull` of the calls: the least and the largest of each variable.
    """

    estimate: Estimate
    review: Review | None
    record: Calls
    hull: Floats
    x: Floats

    @cached_property
    def spikes(self) -> Spikes:
        models, review = self.estimate.surrogate.models, self.review
        return Spikes.of(review.points if review else CalledPoints.of(models, self.record), self.x)

    @cached_property
    def rare(self) -> RareEvents:
        return self.spikes.rare_events()

    def means(self) -> tuple[Floats, Floats]:
        """Each output's mean at x and its error. Rare events count at their overall rate."""
        mean, calls, rare = self._fitted, self.spikes.points.calls, self.rare
        # The fit has counted those that it does not disregard, and a reading those that it met.
        counted = rare.rate * ~(self.spikes.are_disregarded & (rare.departures != 0)).any(axis=0)
        if self.review is not None:
            reading = self.review.choice
            mean, own = reading.mean, np.isin(calls.batch, reading.calls.batch)
            own &= same_point(calls.x, reading.x)
            counted = rare.departures[own].sum(axis=0) / max(own.sum(), 1)
        return mean.value - counted + rare.rate, np.hypot(mean.stderr, rare.error)

    def improvement(self, baseline: Floats) -> tuple[float, float]:
        """The objective's mean at `baseline` less that at x, and its error."""
        if same_point(self.x, baseline):
            return 0.0, 0.0
        if self.review is not None:
            gain = self.review.improvement(self.review.choice)
        else:
            none, record = np.zeros(self.rare.rate.size), self.record
            calls = record[(record.batch >= 0) & same_point(record.x, baseline)]
            at_start = Reading.of(baseline, calls, none + np.nan, Spread(none, none + 1)).mean
            gain = at_start.plus(self._fitted, -1.0)
        # The rare events may strike at either point alone.
        by_events = abs(self.rare.rate[0]) + self.rare.error[0]
        return float(gain.value[0]), float(np.hypot(gain.stderr[0], by_events))

    @cached_property
    def _fitted(self) -> Mean:
        """The level, slopes and curvatures along the variables each take a degree of freedom."""
        values, errors = self.estimate.values(self.x)
        freedom = self.estimate.local.model.groups.counts.sum() - 2 * self.x.size - 1
        is_measured = beyond_the_calls(self.x, self.hull) is None
        return Mean(values, errors**2, np.full(values.size, freedom * is_measured))
