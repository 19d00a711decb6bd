"""The objective's quadratic model about the averaged iterate, and how far each part may be off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.probes import ProbeLayout
from dfssqp_fast.methods.batch.sums import CurvatureSums, SlopeSums

_MANY_CROSS_TERMS = 20
_STANDS_OUT = 5.0
_LADDER_DEGREES = 6


@dataclass(frozen=True)
class QuadraticModel:
    """Vectors and matrices other than `centre` are in the basis of the axes.

    Attributes:
        slope_variance: from sampling.
        slope_bias: the allowance for what extrapolation leaves.
        slope_rounding: the allowance for floating point.
        degrees: the degrees of freedom of each `slope_variance`.
        scatter: the variance of the iterates that were averaged.
    """

    centre: Floats
    value: float
    value_variance: float
    slopes: Floats
    slope_variance: Floats
    slope_bias: Floats
    slope_rounding: Floats
    degrees: Floats
    hessian: Floats
    hessian_variance: Floats
    hessian_bias: Floats
    third: Floats
    fourth: Floats
    scatter: Floats

    @classmethod
    def of(cls, layout: ProbeLayout, tally: SlopeSums, curvatures: CurvatureSums) -> QuadraticModel:
        axes, rounding = layout.design.axes, layout.design.rounding
        hessian, hessian_variance = _hessian(
            curvatures, np.array([axis.hessian_noise for axis in axes])
        )
        hessian_bias = np.array([axis.hessian_bias for axis in axes])
        ceilings = np.array([axis.hessian_ceiling for axis in axes])
        least = np.abs(hessian.diagonal()) - 2 * np.sqrt(hessian_variance.diagonal())
        hessian_bias += np.where(least > ceilings, np.abs(hessian.diagonal()), 0.0)
        # Failed probes leave a group's values centred elsewhere than on the averaged iterate.
        shifts = tally.mean_position - tally.positions / tally.counts[:, None]
        means = tally.totals / tally.counts
        means[:-1] += np.einsum("gi,gi->g", hessian[layout.group_axis], shifts[:-1])
        slopes = layout.combine(means)
        variances = tally.mean_variances
        # Where values jump, a rung that met few jumps or none must not pass for exact.
        jumps = layout.design.quantum / np.append(layout.group_radii, 1.0)
        variances += (jumps / tally.counts) ** 2
        variance = layout.combine(variances, 2)
        spread = layout.combine(variances**2 / tally.degrees, 4)
        fewest = np.minimum.reduceat(
            tally.degrees[:-1], np.searchsorted(layout.group_axis, range(len(axes)))
        )
        degrees = np.where(spread > 0, variance**2 / spread, fewest)
        return cls(
            centre=tally.origin + tally.mean_position @ layout.axes,
            value=float(means[-1] + slopes @ shifts[-1] - hessian.diagonal() @ tally.scatter / 2),
            value_variance=float(variances[-1]) + rounding**2,
            slopes=slopes,
            # As Student's quantile exceeds the normal's.
            slope_variance=variance * (1 + 4 / degrees),
            slope_bias=np.array([axis.slope_bias for axis in axes]),
            slope_rounding=layout.slope_rounding,
            degrees=degrees,
            hessian=hessian,
            hessian_variance=hessian_variance,
            hessian_bias=hessian_bias
            + 4 * layout.design.curvature_rungs**2 * rounding / layout.hessian_radii**2,
            third=np.array([axis.third_derivative for axis in axes]),
            fourth=np.array([axis.fourth_derivative for axis in axes]),
            scatter=tally.scatter,
        )


def _hessian(tally: CurvatureSums, expected_noise: Floats) -> tuple[Floats, Floats]:
    """The Hessian from the measurements alone, and the variance of each entry."""
    counts = tally.counts
    shift = tally.totals / np.maximum(counts, 1)
    squares = np.maximum(tally.squares - counts * shift**2, 0.0)
    # A few measurements may agree by chance, so the ladder's noise is pooled in. A mixed
    # difference is as noisy as the geometric mean of its axes' second differences.
    expected = np.outer(expected_noise, expected_noise)
    noise = (squares + _LADDER_DEGREES * expected) / (np.maximum(counts - 1, 0) + _LADDER_DEGREES)
    sizes = np.abs((tally.prior + shift).diagonal())
    variance = np.where(counts > 0, noise / np.maximum(counts, 1), np.outer(sizes, sizes))
    if np.count_nonzero(np.tril(counts, -1)) >= _MANY_CROSS_TERMS and sizes.any():
        shift, variance = _shrink_cross_terms(shift, variance, counts > 0, sizes + sizes.mean())
    return tally.prior + shift, variance


def _shrink_cross_terms(
    shift: Floats, variance: Floats, measured: Mask, sizes: Floats
) -> tuple[Floats, Floats]:
    """Empirical Bayes: among many cross terms, noise would add up to false curvature.

    Term (i, j) is taken to differ from the prior with variance τ² sizesᵢ sizesⱼ. The measured terms
    give τ², and so speak for the others too. A term that stands out is left alone.
    """
    units = np.outer(sizes, sizes)
    fitted = np.tril(measured, -1)
    squares, noise = (shift**2 / units)[fitted], (variance / units)[fitted]
    spread = float(np.median(squares))
    for _ in range(2):
        weights = (1 + noise / (spread + np.median(noise) + 1e-100)) ** -2
        spread = max(float(weights @ (squares - noise) / weights.sum()), 0.0)
    doubt = np.sqrt(2 * weights**2 @ (spread + noise) ** 2) / weights.sum()
    expected, feared = spread * units, (spread + doubt) * units + 1e-200
    alone = np.eye(len(sizes), dtype=bool) | (shift**2 > _STANDS_OUT**2 * (feared + variance))
    shrunk = shift * expected / (expected + variance + 1e-200)
    left = np.where(measured, 1 / (1 / feared + 1 / variance), feared)
    return np.where(alone, shift, shrunk), np.where(alone, variance, left)
