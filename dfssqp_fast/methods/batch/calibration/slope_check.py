"""A close look at the slopes, before the run relies on wide radii.

A small feature near x hides from wide probes, and the ladder's narrow levels are too noisy to show
it. So one narrow radius gets many pairs, and must agree with the wide ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.allocation import Calibration
from dfssqp_fast.methods.batch.calibration.noise import jitter, moments
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes
from dfssqp_fast.methods.batch.calibration.search_state import SearchEnd
from dfssqp_fast.methods.batch.calibration.sensitivity import ScanData
from dfssqp_fast.methods.protocol import LARGEST_ARRAY

_CLOSE = 0.25
"""The audit's radius, in scaled variables. It is called for on axes probed twice as far."""
_SHARE = 0.1
_FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class SlopeCheck:
    """Pairs at `ends` (axes, 2) along `axes`, against the slopes `expected` with their `errors`."""

    calibration: Calibration
    scale: Floats
    axes: Floats
    ends: Floats
    expected: Floats
    errors: Floats
    replicates: int

    @classmethod
    def of(cls, calibration: Calibration, evidence: ScanData) -> SlopeCheck | Calibration:
        design, frame, rungs = calibration.config.probes, evidence.frame, evidence.rungs
        assert design is not None
        innermost = np.array([axis.radius / 2 ** (len(axis.pairs) - 1) for axis in design.axes])
        # A one-sided slope decides whether its bound is active, so it is always looked at closely.
        wide = np.where(
            frame.one_sided, innermost >= _CLOSE / 4, frame.free & (innermost >= 2 * _CLOSE)
        )
        if evidence.walk.smooth or not wide.any():
            return calibration
        # A whole number of the run's batches, so that none of the budget is left over.
        batches = round(_SHARE * calibration.evaluations / design.evaluations)
        evaluations = min(batches * design.evaluations, LARGEST_ARRAY / wide.size)
        replicates = int(evaluations / (2 * wide.sum()))
        if replicates < 2 * rungs.replicates:
            return calibration
        radii = np.where(frame.one_sided, np.minimum(innermost / 8, _CLOSE), _CLOSE)
        ends = np.column_stack((radii, np.where(frame.one_sided, 0.0, -radii)))
        (slopes, errors), (bends, bend_errors) = rungs.best_slopes(), rungs.best_curvatures()
        middles = ends.mean(axis=1)
        errors = np.hypot(errors, rungs.higher_derivatives()[0] * radii**2 / 6)
        errors = np.hypot(errors, middles * np.nan_to_num(bend_errors))
        expected = slopes + middles * np.nan_to_num(bends)
        scale = evidence.region.scale
        return cls(
            calibration,
            scale,
            frame.axes[wide],
            ends[wide],
            expected[wide],
            errors[wide],
            replicates,
        )

    def probes(self, context: Context) -> Probes:
        moves = self.ends[:, :, None] * self.axes[:, None, :]
        points = self.calibration.at.point + jitter(self.replicates)[:, None, None, None] * moves
        return Probes.replicated(points.reshape(-1, 2, self.scale.size) * self.scale)

    def advance(self, context: Context, values: Floats) -> Calibration | SearchEnd:
        pairs = values.reshape(self.replicates, -1, 2)
        widths = (self.ends[:, 0] - self.ends[:, 1]) * jitter(self.replicates)[:, None]
        slopes = moments((pairs[..., 0] - pairs[..., 1]) / widths)
        scores = np.nan_to_num((slopes.mean - self.expected) / np.hypot(slopes.stderr, self.errors))
        one_is_off = np.abs(scores).max() > -ndtri(_FALSE_ALARMS / 4 / scores.size)
        if not (one_is_off or scores @ scores > chdtri(scores.size, _FALSE_ALARMS / 2)):
            return self.calibration
        radius = float(self.ends[np.argmax(np.abs(scores)), 0])
        return SearchEnd(replace(self.calibration.walk, widest=2 * radius))
