"""A test of the slopes at a narrow radius, before the run relies on wide ones.

A small feature near x hides from wide probes, and the scan's narrow levels are too noisy to show
it. So one narrow radius gets many pairs, and must agree with the wide ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtri

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.allocation import Calibration
from dfssqp_fast.methods.batch.calibration.noise import jitter, moments
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes
from dfssqp_fast.methods.batch.calibration.search_state import SearchEnd
from dfssqp_fast.methods.batch.calibration.sensitivity import ScanData
from dfssqp_fast.methods.protocol import LARGEST_ARRAY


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
    def of(cls, calibration: Calibration, data: ScanData) -> SlopeCheck | Calibration:
        design, basis, estimates = calibration.config.probes, data.basis, data.estimates
        assert design is not None
        innermost = np.array([axis.radius / 2 ** (len(axis.pairs) - 1) for axis in design.axes])
        share = settings.CHECK_ONE_SIDED_SHARE
        # A one-sided slope decides whether its bound is active, so it is checked even if not free.
        least = 2 * settings.CHECK_RADIUS * np.where(basis.one_sided, share, 1.0)
        wide = (basis.one_sided | basis.free) & (innermost >= least)
        if data.search.smooth_noise or not wide.any():
            return calibration
        # A whole number of the run's batches, so that none of the budget is left over.
        batches = round(settings.CHECK_SHARE * calibration.evaluations / design.evaluations)
        evaluations = min(batches * design.evaluations, LARGEST_ARRAY / wide.size)
        replicates = int(evaluations / (2 * wide.sum()))
        if replicates < settings.CHECK_REPLICATE_RATIO * estimates.slopes.replicates:
            return calibration
        narrowed = np.where(basis.one_sided, share * innermost, np.inf)
        radii = np.minimum(narrowed, settings.CHECK_RADIUS)
        ends = np.column_stack((radii, np.where(basis.one_sided, 0.0, -radii)))
        slopes, errors = estimates.best_slopes
        curvatures, curvature_errors = np.nan_to_num(estimates.best_curvatures)
        middles = ends.mean(axis=1)
        errors = np.hypot(errors, estimates.higher_derivatives()[0] * radii**2 / 6)
        errors = np.hypot(errors, middles * curvature_errors)
        expected = slopes + middles * curvatures
        axes, ends, expected, errors = (each[wide] for each in (basis.axes, ends, expected, errors))
        return cls(calibration, data.region.scale, axes, ends, expected, errors, replicates)

    def probes(self, context: Context) -> Probes:
        moves = self.ends[:, :, None] * self.axes[:, None, :]
        points = self.calibration.at.point + jitter(self.replicates)[:, None, None, None] * moves
        return Probes.replicated(points.reshape(-1, 2, self.scale.size) * self.scale)

    def advance(self, context: Context, values: Floats) -> Calibration | SearchEnd:
        """Half the test's level goes to the largest score, and half to the sum of their squares."""
        pairs = values.reshape(self.replicates, -1, 2)
        widths = (self.ends[:, 0] - self.ends[:, 1]) * jitter(self.replicates)[:, None]
        slopes = moments((pairs[..., 0] - pairs[..., 1]) / widths)
        scores = np.nan_to_num((slopes.mean - self.expected) / np.hypot(slopes.stderr, self.errors))
        level = settings.CHECK_FALSE_ALARMS / 2
        one_is_off = np.abs(scores).max() > -ndtri(level / 2 / scores.size)
        if not (one_is_off or scores @ scores > chdtri(scores.size, level)):
            return self.calibration
        radius = float(self.ends[np.argmax(np.abs(scores)), 0])
        return SearchEnd(replace(self.calibration.search, max_radius=2 * radius))
