"""Running sums of the measurements, in memory that does not grow with the run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.probes import Measurement, ProbeLayout


@dataclass(frozen=True)
class SlopeSums:
    """The averaged iterations. Positions are along the axes, from the first of those iterates.

    Attributes:
        counts, totals, squares, degrees: per group; `squares` are deviations within an iteration.
        positions: per group, the sum of the positions at which its values were taken.
        position_sum, position_squares: over the iterates.
    """

    origin: Floats
    iterations: int
    counts: Floats
    totals: Floats
    squares: Floats
    degrees: Floats
    positions: Floats
    position_sum: Floats
    position_squares: Floats

    @classmethod
    def empty(cls, layout: ProbeLayout, origin: Floats) -> SlopeSums:
        groups, d = layout.sizes.size, origin.size
        counts, totals, squares, degrees = np.zeros((4, groups))
        return cls(
            origin, 0, counts, totals, squares, degrees, np.zeros((groups, d)), *np.zeros((2, d))
        )

    def add(self, layout: ProbeLayout, point: Floats, measured: Measurement) -> SlopeSums:
        position = layout.axes @ (point - self.origin)
        return SlopeSums(
            self.origin,
            self.iterations + 1,
            self.counts + measured.counts,
            self.totals + measured.counts * measured.means,
            self.squares + measured.squares,
            self.degrees + np.maximum(measured.counts - 1, 0),
            self.positions + measured.counts[:, None] * position,
            self.position_sum + position,
            self.position_squares + position**2,
        )

    @property
    def mean_position(self) -> Floats:
        return self.position_sum / self.iterations

    @property
    def position_variance(self) -> Floats:
        """The iterates' variance along each axis."""
        return np.maximum(self.position_squares / self.iterations - self.mean_position**2, 0.0)

    @property
    def means(self) -> Floats:
        return self.totals / self.counts

    @property
    def mean_variances(self) -> Floats:
        """The variance of each group's mean."""
        return self.squares / self.degrees / self.counts


@dataclass(frozen=True)
class CurvatureSums:
    """Sums of each Hessian entry's deviations from `prior`, in the basis of the axes."""

    prior: Floats
    counts: Floats
    totals: Floats
    squares: Floats

    @classmethod
    def empty(cls, prior: Floats) -> CurvatureSums:
        return cls(prior, *np.zeros((3, *prior.shape)))

    def add(self, measured: Measurement) -> CurvatureSums:
        deviations = measured.curvatures - self.prior.ravel()[measured.entries]

        def summed(terms: Floats | None) -> Floats:
            lower = np.bincount(measured.entries, terms, self.prior.size).reshape(self.prior.shape)
            return _mirror(lower.astype(float))

        return CurvatureSums(
            self.prior,
            self.counts + summed(None),
            self.totals + summed(deviations),
            self.squares + summed(deviations**2),
        )

    def average(self, prior_weight: float) -> Floats:
        """The uniform average, in which the prior counts for `prior_weight` measurements."""
        return self.prior + self.totals / np.maximum(self.counts + prior_weight, 1e-300)


def _mirror(lower: Floats) -> Floats:
    full = lower + lower.T
    np.fill_diagonal(full, lower.diagonal())
    return full
