"""One derivative's finite differences over the scan's levels: their noise, and their bias.

Arrays are (axes, levels), outermost level first, and NaN where nothing usable was measured.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.extrapolation import MOST_RUNGS
from dfssqp_fast.methods.batch.calibration.noise import Moments, moments


class NoiseFloor(NamedTuple):
    """What limits the differences at each level, besides the noise that they show.

    Attributes:
        jump: the noise that one jump between discrete values would have shown.
        growth: of the variance, a level. It exceeds one where most probes tie with the centre:
            there the noise is rare jumps, and grows inwards whether or not one was seen.
        to_value: the factor that turns a difference into a change of the objective.
    """

    rounding: Floats
    jump: Floats
    growth: Floats
    to_value: Floats


@dataclass(frozen=True)
class Differences:
    """Finite differences of one order.

    Attributes:
        ratio: per axis, how many times a level the leading bias falls.
        noise: the standard deviation of one sample.
        stderr: that of `mean`, with rounding and the jumps that were not met.
        remainders: the bias of extrapolations from 1, 2, … rungs, each with its standard error.
    """

    replicates: int
    ratio: Floats
    mean: Floats
    noise: Floats
    stderr: Floats
    remainders: tuple[tuple[Floats, Floats], ...]

    @classmethod
    def of(cls, samples: Floats, ratio: Floats, floor: NoiseFloor) -> Differences:
        """From (replicates, axes, levels) `samples`."""
        stats = moments(samples)
        noise = _noise(stats, floor)
        stderr = noise / np.sqrt(stats.samples)
        unseen = np.where(floor.growth > 1, stderr, 0.0) + floor.rounding
        remainders, extrapolated = [], samples
        for order in range(1, MOST_RUNGS + 1):
            # An estimate's distance from the next one inwards measures its leading bias.
            remainder = (extrapolated - inner(extrapolated)) / (1 - ratio[:, None] ** -order)
            bias = moments(remainder)
            errors = np.where(bias.samples >= settings.FEWEST_FOR_BIAS, bias.stderr, np.nan)
            remainders.append((bias.mean, _pooled(errors, floor.to_value) + unseen))
            extrapolated = extrapolated - remainder
        stderr = _pooled(stderr, floor.to_value) + unseen
        return cls(len(samples), ratio, stats.mean, noise, stderr, tuple(remainders))

    @property
    def certain(self) -> float:
        """Standard errors that chance hardly ever reaches, when they rest on these replicates."""
        return self._quantile(settings.CERTAIN_QUANTILE)

    @property
    def unbiased_outermost(self) -> Mask:
        """The axes on which some extrapolation shows no bias at the outermost levels."""
        scores = np.array([outermost(np.abs(mean) / stderr) for mean, stderr in self.remainders])
        return np.asarray((scores < self._quantile(settings.BIAS_QUANTILE)).any(axis=0))

    def _quantile(self, terms: tuple[float, float]) -> float:
        return terms[0] + terms[1] / self.replicates

    def with_error(self, extra: Floats) -> Differences:
        """The same, with `extra` added to every standard error."""
        remainders = tuple((mean, stderr + extra) for mean, stderr in self.remainders)
        return replace(self, stderr=self.stderr + extra, remainders=remainders)

    def bias_bounds(self, floors: Floats, caps: Floats | float = np.inf) -> Floats:
        """For extrapolations from 1, 2, … rungs, each at its outermost level.

        A level's own bound is at least its floor, and it gives none where that is NaN. `caps`
        limit the bias of a plain difference, where more is known than the scan shows.
        """
        bounds = []
        for order, (mean, stderr) in enumerate(self.remainders, start=1):
            seen = settings.BIAS_MARGIN * np.abs(mean) + stderr
            at_most = np.maximum(np.minimum(seen, caps if order == 1 else np.inf), floors)
            at_least = np.fmax(np.abs(mean) - self.certain * stderr, 0.0)
            decay = np.minimum(self.ratio**order, settings.FASTEST_BIAS_DECAY)
            bounds.append(_carried_inwards(at_most, at_least, decay))
        return np.array(bounds)


def accumulate_outwards(operation: np.ufunc, array: Any) -> Any:
    """`operation` over each level and all those inside it."""
    return operation.accumulate(array[:, ::-1], axis=1)[:, ::-1]


def outwards(marked: Mask) -> Mask:
    """The marked levels and all that lie outside them."""
    return np.asarray(accumulate_outwards(np.logical_or, marked))


def inwards(marked: Mask) -> Mask:
    """The marked levels and all that lie inside them."""
    return np.logical_or.accumulate(marked, axis=1)


def inner(array: Floats) -> Floats:
    """Each level's inner neighbour."""
    shifted = np.full(array.shape, np.nan)
    shifted[..., :-1] = array[..., 1:]
    return shifted


def outermost(array: Floats) -> Floats:
    return np.asarray(array[np.arange(len(array)), np.argmax(~np.isnan(array), axis=1)])


def _pooled(stderr: Floats, to_value: Floats) -> Floats:
    """No less than is typical. Among many axes and levels, a few would underestimate theirs badly.

    Noise of one size throughout is pooled over everything, any other over each level's axes.
    """
    errors = stderr * to_value
    known = np.sort(errors[~np.isnan(errors)])
    tail = int(settings.POOLING_TAIL * known.size)
    enough = known.size >= settings.FEWEST_POOLED
    if enough and known[-1 - tail] < settings.UNIFORM_NOISE_RATIO * known[tail]:
        return np.asarray(np.maximum(stderr, known[known.size // 2] / to_value))
    ordered = np.sort(errors, axis=0)
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    median = ordered[np.maximum(counts - 1, 0) // 2, np.arange(counts.size)]
    typical = np.where(counts >= settings.FEWEST_POOLED_AXES, settings.POOLED_SHARE * median, 0.0)
    return np.maximum(stderr, typical / to_value)


def _noise(stats: Moments, floor: NoiseFloor) -> Floats:
    """Each level's noise, no less than follows from those outside, which meet more jumps.

    Noise that is rare jumps is passed inwards whole; other noise may fade with the radius.
    What the jitter alone explains is not passed on.
    """
    mean, growth = stats.mean, floor.growth
    powers = np.clip(finite(np.log2(np.abs(mean / inner(mean)))), *settings.JITTER_POWERS)
    explained = (powers * settings.JITTER * (mean - inner(mean))) ** 2
    passed = np.fmax(stats.variance - explained, 0.0)
    variance = np.maximum(stats.variance, (floor.rounding + floor.jump) ** 2)
    lasting, fading = np.zeros((2, len(variance)))
    for level in range(variance.shape[1]):
        lasting = np.maximum(lasting, (growth[:, level] > 1) * fading) * growth[:, level]
        fading = fading / settings.FASTEST_NOISE_DECAY
        variance[:, level] = np.maximum(variance[:, level], np.maximum(lasting, fading))
        lasting = np.maximum(lasting, (growth[:, level] > 1) * passed[:, level])
        fading = np.maximum(fading, passed[:, level])
    return np.asarray(np.sqrt(variance))


def _carried_inwards(at_most: Floats, at_least: Floats, decay: Floats) -> Floats:
    """A bound on the bias at each level.

    The wide levels show the bias best, so their bound is carried inwards, but never below what a
    level, or one inside it, plainly shows.
    """
    shown = settings.BIAS_MARGIN * accumulate_outwards(np.maximum, at_least)
    bounds = np.empty(at_most.shape)
    carried = np.full(len(at_most), np.nan)
    for level in range(at_most.shape[1]):
        carried = np.maximum(np.fmin(at_most[:, level], carried / decay), shown[:, level])
        bounds[:, level] = carried
    return bounds
