"""A close look at the slopes, before the run relies on wide radii.

A small feature near x hides from wide probes, and the ladder's narrow levels are too noisy to show
it. So one narrow radius gets many pairs, and must agree with the wide ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri

from dfssqp_fast.calibration.allocation import Calibration
from dfssqp_fast.calibration.approach import Arrival
from dfssqp_fast.calibration.noise import jitter, moments
from dfssqp_fast.calibration.outlook import Evidence
from dfssqp_fast.calibration.phase import Context, Probes
from dfssqp_fast.engine import Floats

_CLOSE = 0.25
"""The audit's radius, in scaled variables. It is called for on axes probed twice as far."""
_SHARE = 0.1
_FALSE_ALARMS = 0.01
_LARGEST_ARRAY = 1 << 23


@dataclass(frozen=True)
class Audit:
    """Central pairs at `_CLOSE` along `axes`, against the slopes `expected` with their `errors`."""

    calibration: Calibration
    scale: Floats
    axes: Floats
    expected: Floats
    errors: Floats
    replicates: int

    @classmethod
    def of(cls, calibration: Calibration, evidence: Evidence) -> Audit | Calibration:
        design, frame = calibration.config.probes, evidence.frame
        assert design is not None
        innermost = np.array([axis.radius / 2 ** (len(axis.pairs) - 1) for axis in design.axes])
        wide = frame.free & ~frame.one_sided & (innermost >= 2 * _CLOSE)
        if evidence.walk.smooth or not wide.any():
            return calibration
        # A whole number of the run's batches, so that none of the budget is left over.
        batches = round(_SHARE * calibration.evaluations / design.evaluations)
        evaluations = min(batches * design.evaluations, _LARGEST_ARRAY / wide.size)
        replicates = int(evaluations / (2 * wide.sum()))
        if replicates < 2 * evidence.rungs.replicates:
            return calibration
        slopes, errors = evidence.rungs.best_slopes()
        errors = np.hypot(errors, evidence.rungs.higher_derivatives()[0] * _CLOSE**2 / 6)
        return cls(
            calibration,
            evidence.region.scale,
            frame.axes[wide],
            slopes[wide],
            errors[wide],
            replicates,
        )

    def probes(self, context: Context) -> Probes:
        moves = _CLOSE * jitter(self.replicates)[:, None, None] * self.axes
        points = self.calibration.at.point + np.stack((moves, -moves), axis=2)
        return Probes.replicated(points.reshape(-1, 2, self.scale.size) * self.scale)

    def advance(self, context: Context, values: Floats) -> Calibration | Arrival:
        pairs = values.reshape(self.replicates, -1, 2)
        widths = 2 * _CLOSE * jitter(self.replicates)[:, None]
        slopes = moments((pairs[..., 0] - pairs[..., 1]) / widths)
        scores = np.nan_to_num((slopes.mean - self.expected) / np.hypot(slopes.stderr, self.errors))
        one_is_off = np.abs(scores).max() > -ndtri(_FALSE_ALARMS / 4 / scores.size)
        many_are_off = scores @ scores > chdtri(scores.size, _FALSE_ALARMS / 2)
        if one_is_off or many_are_off:
            return Arrival(replace(self.calibration.walk, widest=2 * _CLOSE))
        return self.calibration
