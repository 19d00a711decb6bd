"""The outputs' means at the answer and its improvement, from fresh calls wherever there are any."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model.data.calls import Calls, same_point
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.points import CalledPoints, Spikes
from dfssqp_fast.methods.model.inference.readings import Mean, Reading, Spread
from dfssqp_fast.methods.model.inference.review import Review


@dataclass(frozen=True)
class Values:
    """What the `record` says of the answer x. Without a `review` the fit stands in."""

    estimate: Estimate
    review: Review | None
    record: Calls
    x: Floats

    @cached_property
    def spikes(self) -> Spikes:
        if self.review is None:
            return CalledPoints.of(self.estimate.surrogate.models, self.record).spikes(self.x)
        return self.review.points.spikes(self.x)

    @cached_property
    def rare(self) -> Floats:
        """The departure of each rare event from the fit, and 0 for the other calls, (n, k)."""
        return self.spikes.rare(were_repeated=self.review is not None)

    def means(self) -> tuple[Floats, Floats]:
        """Each output's mean at x and its error. Rare events count at their overall rate."""
        mean, calls = self._fitted, self.spikes.points.calls
        counted = np.zeros(mean.value.size)
        if self.review is not None:
            reading = self.review.choice
            mean, own = reading.mean, np.isin(calls.batch, reading.calls.batch)
            own &= same_point(calls.x, reading.x)
            counted = self.rare[own].sum(axis=0) / max(own.sum(), 1)
        return mean.value - counted + self._rate, np.hypot(mean.stderr, self._rate_error)

    def improvement(self, baseline: Floats) -> tuple[float, float]:
        """The objective's mean at `baseline` less that at x, and its error."""
        if same_point(self.x, baseline):
            return 0.0, 0.0
        if self.review is not None:
            gain = self.review.improvement(self.review.choice)
        else:
            none, record = np.zeros(self.rare.shape[1]), self.record
            calls = record[(record.batch >= 0) & same_point(record.x, baseline)]
            at_start = Reading.of(baseline, calls, none + np.nan, Spread(none, none + 1)).mean
            gain = at_start.plus(self._fitted, -1.0)
        # The rare events may strike at either point alone.
        by_events = abs(self._rate[0]) + self._rate_error[0]
        return float(gain.value[0]), float(np.hypot(gain.stderr[0], by_events))

    @cached_property
    def _fitted(self) -> Mean:
        """The level, slopes and curvatures along the variables each take a degree of freedom."""
        values, errors = self.estimate.values(self.x)
        freedom = self.estimate.local.model.groups.counts.sum() - 2 * self.x.size - 1
        return Mean(values, errors**2, np.full(values.size, freedom))

    @property
    def _rate(self) -> Floats:
        """What the rare events add to each output's mean."""
        return np.asarray(self.rare.sum(axis=0) / max(len(self.rare), 1))

    @property
    def _rate_error(self) -> Floats:
        """Poisson's interval for a few events reaches about one event beyond the normal one."""
        largest = np.abs(self.rare).max(axis=0, initial=0.0)
        return np.asarray((np.linalg.norm(self.rare, axis=0) + largest) / max(len(self.rare), 1))
