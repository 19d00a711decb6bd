"""Statistics of replicated values, some of which may be missing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings

_GOLDEN = 0.6180339887498949
_SINGLE_ROUNDOFF = 2.0**-24
_DOUBLE_ROUNDOFF = 2.0**-51
"""Of a few operations."""


class Moments(NamedTuple):
    """NaN where there are too few values."""

    mean: Floats
    variance: Floats
    samples: Floats

    @property
    def stderr(self) -> Floats:
        return np.sqrt(self.variance / self.samples)


def moments(values: Floats) -> Moments:
    """Over the first axis, leaving NaN out."""
    present = ~np.isnan(values)
    samples = present.sum(axis=0).astype(float)
    mean = np.where(present, values, 0.0).sum(axis=0) / samples
    deviations = np.where(present, values - mean, 0.0)
    variance = (deviations**2).sum(axis=0) / np.maximum(samples - 1, 0.0)
    return Moments(mean, variance, samples)


def or_infinite(errors: Floats) -> Floats:
    """An error that could not be estimated counts as infinite."""
    return np.where(np.isnan(errors), np.inf, errors)


def jitter(count: int, start: int = 0) -> Floats:
    """Evenly scattered factors just below one, for the radii of replicates."""
    return np.asarray(1 - settings.JITTER * (np.arange(start, start + count) * _GOLDEN % 1))


def set_aside(values: Floats, outliers: bool) -> Floats:
    """NaN in place of failures: absurd values, sentinels and, if asked, any far from the rest.

    A sentinel is a huge value that comes back digit for digit, as when a simulator reports 1e10.
    """
    usable = np.abs(values) < settings.ABSURD_VALUE
    some = np.sort(values[:: values.size // settings.SCREENING_SAMPLE | 1])
    some = some[np.abs(some) < settings.ABSURD_VALUE]
    if some.size >= settings.FEWEST_FOR_SENTINELS:
        largest = values.max(where=usable, initial=-np.inf)
        rest = some[some < largest]
        if rest.size > some.size / 2 and (spread := rest[-1] - rest[0]) > 0:
            repeats = values == largest
            if largest - rest[-1] > settings.SENTINEL_SPREADS * spread and repeats.sum() > 1:
                usable &= ~repeats
    if outliers and some.size >= settings.FEWEST_FOR_OUTLIERS and some[-2] > some[1]:
        limit = settings.OUTLIER_SPREADS * (some[-2] - some[1])
        usable &= np.abs(values - some[some.size // 2]) <= limit
    return values if usable.all() else np.where(usable, values, np.nan)


def _unit_roundoff(values: Floats) -> float:
    """The relative error of these values. Short mantissas, as of counts, are not float32."""
    mantissas = np.frexp(values[np.isfinite(values)])[0]
    single = not (mantissas * 2.0**24 % 1).any() and (mantissas * 2.0**20 % 1).any()
    return _SINGLE_ROUNDOFF if single else _DOUBLE_ROUNDOFF


def _typical_size(values: Floats) -> float:
    """The median size, or a tiny one whose square does not underflow."""
    sizes = np.sort(np.abs(values[~np.isnan(values)]))
    return max(float(sizes[sizes.size // 2]) if sizes.size else 0.0, 1e-130)


def rounding_error(values: Floats) -> float:
    """The error that floating point leaves in a typical one of these values."""
    return _unit_roundoff(values) * _typical_size(values)


@dataclass(frozen=True)
class ValuePrecision:
    """How finely the objective's values are resolved.

    Attributes:
        rounding: the floating-point error of one value.
        quantum: the least gap between values, if there are only a few, as with counts; else zero.
    """

    rounding: float
    quantum: float

    @classmethod
    def of(cls, probed: Floats, centres: Floats, curvature: float) -> ValuePrecision:
        """The probes show the precision best, and the centres the size that counts.

        Near a value of zero, terms as large as the `curvature` may have cancelled.
        """
        rounding = max(
            _unit_roundoff(probed) * _typical_size(centres),
            _DOUBLE_ROUNDOFF * curvature,
            _decimal_rounding(probed, centres),
        )
        values = np.concatenate((probed.ravel(), centres.ravel()))
        values = values[~np.isnan(values)]
        distinct = np.unique(values)
        few = 1 < distinct.size <= values.size / settings.DISCRETE_COPIES
        return cls(rounding, float(np.diff(distinct).min()) if few else 0.0)


def _decimal_rounding(probed: Floats, centres: Floats) -> float:
    """Without noise, jittered probes repeat a value only if it was rounded to few digits."""
    centre = np.nanmin(centres, initial=np.inf)
    if centre != np.nanmax(centres, initial=-np.inf):
        return 0.0
    moved = probed[(probed != centre) & ~np.isnan(probed)]
    steps, copies = np.unique(moved, return_counts=True)
    repeated = copies >= settings.ROUNDED_COPIES
    if copies[repeated].sum() <= settings.ROUNDED_SHARE * moved.size:
        return 0.0
    return float(np.diff(np.sort(np.append(steps[repeated], centre))).min()) / 2


def step_threshold(dimensions: int) -> float:
    """A squared standardised step that noise alone seldom exceeds.

    Twice a χ² bound, because the point stepped from carries as much noise as the step.
    """
    return float(2 * (dimensions + settings.CLEAR * np.sqrt(2 * dimensions)))
