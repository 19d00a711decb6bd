"""Statistics of replicated values, some of which may be missing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.types import Floats

JITTER = 0.02
"""Replicates differ in radius by up to this share, so that rounding, and roughness that a fixed
seed repeats, show up as noise instead of passing for signal."""

_GOLDEN = 0.6180339887498949
_ABSURD = 1e100
_OUTLIER_SPREADS = 1e6
_SENTINEL_SPREADS = 1e4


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
    """An error that could not be judged counts as infinite."""
    return np.where(np.isnan(errors), np.inf, errors)


def jitter(count: int, start: int = 0) -> Floats:
    """Evenly scattered factors just below one."""
    return np.asarray(1 - JITTER * (np.arange(start, start + count) * _GOLDEN % 1))


def set_aside(values: Floats, outliers: bool) -> Floats:
    """NaN in place of failures: absurd values, sentinels and, if asked, any far from the rest.

    A sentinel is a huge value that comes back digit for digit, as when a simulator reports 1e10.
    """
    usable = np.abs(values) < _ABSURD
    some = np.sort(values[:: values.size // 200 | 1])
    some = some[np.abs(some) < _ABSURD]
    if some.size >= 10:
        largest = values.max(where=usable, initial=-np.inf)
        rest = some[some < largest]
        if rest.size > some.size / 2 and (spread := rest[-1] - rest[0]) > 0:
            repeats = values == largest
            if largest - rest[-1] > _SENTINEL_SPREADS * spread and np.count_nonzero(repeats) > 1:
                usable &= ~repeats
        if outliers and some.size >= 20 and (spread := some[-2] - some[1]) > 0:
            usable &= np.abs(values - some[some.size // 2]) <= _OUTLIER_SPREADS * spread
    return values if usable.all() else np.where(usable, values, np.nan)


def unit_roundoff(values: Floats) -> float:
    """The relative error of these values; in double precision, of a few operations."""
    values = values.ravel()[:500]
    mantissas = np.frexp(values[np.isfinite(values)])[0]
    single = not (mantissas * 2.0**24 % 1).any() and (mantissas * 2.0**20 % 1).any()
    return 2.0**-24 if single else 2.0**-51


def typical_size(values: Floats) -> float:
    """The median size, or a tiny one whose square does not underflow."""
    sizes = np.sort(np.abs(values[~np.isnan(values)][:500]))
    return max(float(sizes[sizes.size // 2]) if sizes.size else 0.0, 1e-130)


def rounding_error(values: Floats) -> float:
    """The error that floating point leaves in a typical one of these values."""
    return unit_roundoff(values) * typical_size(values)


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
    def of(cls, probed: Floats, centres: Floats, bending: float) -> ValuePrecision:
        """The probes show the precision best, and the centres the size that counts.

        Near a value of zero, terms as large as the curvature, `bending`, may have cancelled.
        """
        rounding = max(unit_roundoff(probed) * typical_size(centres), 2.0**-51 * bending)
        if np.nanmax(centres, initial=-np.inf) == (centre := np.nanmin(centres, initial=np.inf)):
            # Without noise, jittered probes repeat a value only if it was rounded to few digits.
            moved = probed[(probed != centre) & ~np.isnan(probed)]
            steps, copies = np.unique(moved, return_counts=True)
            if copies[copies >= 8].sum() > moved.size / 8:
                gaps = np.diff(np.sort(np.append(steps[copies >= 8], centre)))
                rounding = max(rounding, float(gaps.min()) / 2)
        values = np.concatenate((probed.ravel(), centres.ravel()))
        values = values[~np.isnan(values)]
        distinct = np.unique(values)
        few = 1 < distinct.size <= values.size / 12
        return cls(rounding, float(np.diff(distinct).min()) if few else 0.0)


def chance_limit(dimensions: int) -> float:
    """A squared standardised step that noise alone seldom exceeds.

    Twice a χ² bound, because the point stepped from carries as much noise as the step.
    """
    return float(2 * (dimensions + 3 * np.sqrt(2 * dimensions)))
