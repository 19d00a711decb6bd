"""What fresh calls at a point say of its outputs, whatever the models say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls

Z95 = float(special.ndtri(0.975))
RISK = float(2 * special.ndtr(-settings.CLEAR))
"""The chance of a thing that is beyond doubt."""


@dataclass(frozen=True)
class Mean:
    """An estimate for each output, with a variance that has so many degrees of freedom."""

    value: Floats
    variance: Floats
    freedom: Floats

    def margin(self, z: float) -> Floats:
        """The half-width that z standard errors would have if the variance were known."""
        t = special.stdtrit(np.maximum(self.freedom, 1.0), special.ndtr(z))
        return np.where(self.freedom > 0, t * np.sqrt(self.variance), np.inf)

    @property
    def stderr(self) -> Floats:
        """Widened, so that the usual 95% interval is Student's."""
        return self.margin(Z95) / Z95

    def plus(self, other: Mean, sign: float = 1.0) -> Mean:
        """The sum with an independent one. Its freedom is Welch's and Satterthwaite's."""
        variance = self.variance + other.variance
        shares = sum((each.variance / variance) ** 2 / each.freedom for each in (self, other))
        freedom = np.where(variance > 0, 1 / shares, np.minimum(self.freedom, other.freedom))
        return Mean(self.value + sign * other.value, variance, np.nan_to_num(freedom))


@dataclass(frozen=True)
class Spread:
    """A variance for each output, and the degrees of freedom on which it rests."""

    variance: Floats
    freedom: Floats

    @classmethod
    def within(cls, values: Floats, labels: Ints) -> Spread:
        """About the mean of each label's values."""
        _, label = np.unique(labels, return_inverse=True)
        first = values[np.unique(label, return_index=True)[1]][label]  # so that ties give 0 exactly
        squares = ((values - first - means_by(values - first, label)[label]) ** 2).sum(axis=0)
        freedom = len(values) - label.max(initial=-1) - 1
        return cls(squares / max(freedom, 1), np.full(values.shape[1], float(freedom)))

    def pooled(self, fitted: Floats) -> Spread:
        """With a model's `fitted` variance as a few further degrees, unless the calls refute it."""
        tail = special.fdtr(self.freedom, settings.FEWEST_SAMPLES, self.variance / fitted)
        agrees = (fitted > 0) & ~(np.minimum(tail, 1 - tail) < settings.NOISE_RISK)
        degrees = settings.FEWEST_SAMPLES * agrees
        freedom = self.freedom + degrees
        total = self.freedom * self.variance + np.where(agrees, degrees * fitted, 0.0)
        return Spread(total / np.maximum(freedom, 1.0), freedom)

    def of_a_mean(self, value: Floats, count: Floats | float) -> Mean:
        return Mean(value, self.variance / count, self.freedom)


@dataclass(frozen=True)
class Reading:
    """The calls at x.

    Attributes:
        calls: those that worked. `failed` counts the others.
        noise: that of one call, without any shift of its batch.
        mean: the outputs' means, with all their error.
    """

    x: Floats
    calls: Calls
    failed: int
    noise: Spread
    mean: Mean

    @classmethod
    def of(cls, x: Floats, calls: Calls, fitted: Floats, shift: Spread) -> Reading:
        """`fitted` is the variance that the models give a call there, or 0 if none has noise."""
        failed, calls = int((~calls.worked).sum()), calls[calls.worked]
        n, values = len(calls), calls.outputs
        noise = _noise(calls, fitted, shift.variance > 0)
        value = values.sum(axis=0) / n if n else np.nan * fitted
        mean = noise.of_a_mean(value, max(n, 1) / _for_skewness(values))
        batches = n**2 / max((np.unique(calls.batch, return_counts=True)[1] ** 2).sum(), 1)
        # A shift that is not shown takes no freedom away, however few batches could have shown it.
        shift = Spread(shift.variance, np.where(shift.variance > 0, shift.freedom, np.inf))
        return cls(x, calls, failed, noise, mean.plus(shift.of_a_mean(0 * fitted, batches or 1.0)))


def _noise(calls: Calls, fitted: Floats, shifts: Mask) -> Spread:
    """Equal values of an output that has noise elsewhere are ties, and say nothing of its size."""
    overall, by_batch = (Spread.within(calls.outputs, f * calls.batch) for f in (0, 1))
    variance = np.where(shifts, by_batch.variance, overall.variance)
    freedom = np.where(shifts, by_batch.freedom, overall.freedom) * (variance > 0)
    noise = Spread(variance, freedom).pooled(fitted)
    is_exact = (fitted == 0) & (variance == 0) & (len(calls) > 0)
    share = (calls.outputs.sum(axis=0) + 1) / (len(calls) + 2)
    is_binary = _are_binary(calls.outputs) & ~is_exact
    variance = np.where(is_binary, share * (1 - share), noise.variance)
    return Spread(variance, np.where(is_exact | is_binary, np.inf, noise.freedom))


def _for_skewness(values: Floats) -> Floats:
    """(1 + γ² / n)², by which the variance of a mean must grow if n values have the skewness γ.

    It is the second term of the Edgeworth expansion of Student's statistic, at 95%. The variance of
    0s and 1s has an allowance of its own.
    """
    deviations = values - values[:1]  # so that ties give 0 exactly
    deviations -= deviations.sum(axis=0) / max(len(values), 1)
    squared = (deviations**3).sum(axis=0) ** 2 / (deviations**2).sum(axis=0) ** 3
    return np.where(_are_binary(values) | ~np.isfinite(squared), 1.0, (1 + squared) ** 2)


def _are_binary(values: Floats) -> Mask:
    return np.asarray(((values == 0) | (values == 1)).all(axis=0) & (len(values) > 0))


def shift_of_batches(calls: Calls, fitted: Spread) -> Spread:
    """The variance of a level that each batch adds, from calls at one point in several batches.

    Their means must differ beyond doubt, or else bear out a shift that the model has `fitted`.
    """
    calls = calls[calls.worked]
    _, batch, sizes = np.unique(calls.batch, return_inverse=True, return_counts=True)
    within = Spread.within(calls.outputs, batch)
    if sizes.size < 2 or within.freedom[0] == 0:
        return fitted
    between = means_by(calls.outputs, batch).var(axis=0, ddof=1)
    by_noise = within.variance * np.mean(1 / sizes)
    chance = special.fdtrc(sizes.size - 1, within.freedom, between / by_noise)
    is_shown = chance < np.where(fitted.variance > 0, 0.5, RISK)
    degrees = np.where(fitted.variance > 0, fitted.freedom, 0.0)
    total = (sizes.size - 1) * np.maximum(between - by_noise, 0) + degrees * fitted.variance
    freedom = sizes.size - 1 + degrees
    return Spread(np.where(is_shown, total / freedom, 0.0), freedom)


def difference(
    first: Reading, second: Reading, shift: Spread, fitted: Floats | float = 0.0
) -> Mean:
    """The first's means less the second's. Calls are paired by sample, or by a shifted batch.

    `fitted` is the models' variance of a difference on one sample. A few pairs may all miss what
    sets the two points apart, so they cannot argue it down.
    """
    apart = first.mean.plus(second.mean, -1.0)
    by_batch = (first.calls.sample == ABSENT).all()
    if by_batch and not shift.variance.any():
        return apart
    one, other = (each.calls.batch if by_batch else each.calls.sample for each in (first, second))
    shared = np.intersect1d(one, other)
    if shared.size < 3 - by_batch:
        return apart
    sides = (
        each.calls.outputs[np.isin(labels, shared)]
        for each, labels in ((first, one), (second, other))
    )
    places = (np.searchsorted(shared, labels[np.isin(labels, shared)]) for labels in (one, other))
    gaps = np.subtract(*map(means_by, sides, places))
    spread = Spread.within(gaps, 0 * shared)
    degrees = settings.FEWEST_SAMPLES * (fitted > spread.variance)
    variance = (spread.freedom * spread.variance + degrees * fitted) / (spread.freedom + degrees)
    spread = Spread(variance, spread.freedom + degrees)
    return spread.of_a_mean(gaps.mean(axis=0), shared.size / _for_skewness(gaps))


def means_by(values: Floats, label: Ints) -> Floats:
    """The mean of the values with each label, which are numbered from 0."""
    sums = np.column_stack([np.bincount(label, column) for column in values.T])
    return np.asarray(sums / np.bincount(label)[:, None])
