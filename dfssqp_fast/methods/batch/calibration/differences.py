"""One derivative's finite differences on a ladder of radii: their noise, and bounds on their bias.

Arrays are (axes, levels), outermost level first, and NaN where nothing usable was measured.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.calibration.noise import JITTER, Moments, moments

_FASTEST_DECAY = 8.0
"""The most that halving a radius is trusted to divide a bias by. Taylor's series promises 16 and
64 to the higher orders, but a function with large high-order terms often has local features too."""


@dataclass(frozen=True)
class Differences:
    """Finite differences of one order.

    Attributes:
        samples: (replicates, axes, levels).
        ratio: per axis, how many times a level the leading bias falls.
        noise: the standard deviation of one sample.
        stderr: that of `mean`, with rounding and the jumps that were not met.
        remainders: the bias of extrapolations from 1, 2, … rungs, each with its standard error.
    """

    samples: Floats
    ratio: Floats
    mean: Floats
    noise: Floats
    stderr: Floats
    remainders: tuple[tuple[Floats, Floats], ...]

    @classmethod
    def of(cls, samples: Floats, ratio: Floats, rungs: int, limits: Resolution) -> Differences:
        stats = moments(samples)
        root = np.sqrt(stats.samples)
        noise = _noise(samples, stats, limits.growth, limits.rounding + limits.least_noise)
        floor = np.where(limits.growth > 1, noise / root, 0.0) + limits.rounding
        remainders, extrapolated = [], samples
        for order in range(1, rungs + 1):
            # An estimate's distance from the next one inwards measures its leading bias.
            remainder = (extrapolated - inner(extrapolated)) / (1 - ratio[:, None] ** -order)
            errors = moments(remainder)
            stderr = _pooled(np.where(errors.samples >= 3, errors.stderr, np.nan), limits.rise)
            remainders.append((errors.mean, stderr + floor))
            extrapolated = extrapolated - remainder
        return cls(
            samples,
            ratio,
            stats.mean,
            noise,
            _pooled(noise / root, limits.rise) + floor,
            tuple(remainders),
        )

    def coarsened(self, by: Floats) -> Differences:
        """The same, with every standard error larger `by` this much."""
        remainders = tuple((mean, stderr + by) for mean, stderr in self.remainders)
        return replace(self, stderr=self.stderr + by, remainders=remainders)


class Resolution(NamedTuple):
    """What limits the differences at each level, besides the noise that they show.

    `growth` exceeds one where most probes tie with the centre: there the noise is rare jumps, and
    its variance grows by that much a level whether or not one was seen. `rise` turns a difference
    into a change of the objective.
    """

    rounding: Floats
    least_noise: Floats
    growth: Floats
    rise: Floats


@dataclass(frozen=True)
class Series:
    """Differences with bounds on their bias.

    Attributes:
        bias: for extrapolations from 1, 2, … rungs, each at its outermost level.
        tapers: per axis; some extrapolation shows no bias at the outermost levels.
    """

    mean: Floats
    noise: Floats
    bias: Floats
    tapers: Mask

    @classmethod
    def of(cls, found: Differences, doubts: Floats, caps: Floats | float = np.inf) -> Series:
        """No level vouches for less than its doubt, or at all if that is NaN.

        `caps` bound the bias of a plain difference, where more is known than the ladder shows.
        """
        replicates = len(found.samples)
        bias, tapers = [], np.zeros(len(doubts), dtype=bool)
        for order, (mean, stderr) in enumerate(found.remainders, start=1):
            seen = np.minimum(2 * np.abs(mean) + stderr, caps if order == 1 else np.inf)
            at_most = np.maximum(seen, doubts)
            at_least = np.fmax(np.abs(mean) - beyond_doubt(replicates) * stderr, 0.0)
            bias.append(_carried(at_most, at_least, np.minimum(found.ratio**order, _FASTEST_DECAY)))
            tapers |= outermost(np.abs(mean) / stderr) < 3 + 8 / replicates
        return cls(found.mean, found.noise, np.array(bias), tapers)


def outwards(marked: Mask) -> Mask:
    """The marked levels and all that lie outside them."""
    return np.logical_or.accumulate(marked[:, ::-1], axis=1)[:, ::-1]


def beyond_doubt(replicates: int) -> float:
    """Standard errors that chance hardly ever reaches, when they rest on so few replicates."""
    return 3.7 + 12 / replicates


def inner(array: Floats) -> Floats:
    """Each level's inner neighbour."""
    shifted = np.full(array.shape, np.nan)
    shifted[..., :-1] = array[..., 1:]
    return shifted


def outermost(array: Floats) -> Floats:
    return np.asarray(array[np.arange(len(array)), np.argmax(~np.isnan(array), axis=1)])


def _pooled(stderr: Floats, rise: Floats) -> Floats:
    """No less than is typical. Among many axes and levels, a few would underestimate theirs badly.

    Noise of one size throughout is pooled over everything, any other over each level's axes.
    """
    rises = stderr * rise
    known = np.sort(rises[~np.isnan(rises)])
    if known.size >= 4 and known[-1 - known.size // 8] < 2.5 * known[known.size // 8]:
        return np.asarray(np.maximum(stderr, known[known.size // 2] / rise))
    ordered = np.sort(rises, axis=0)
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    median = ordered[np.maximum(counts - 1, 0) // 2, np.arange(counts.size)]
    return np.maximum(stderr, np.where(counts >= 5, 0.9 * median, 0.0) / rise)


def _noise(samples: Floats, stats: Moments, growth: Floats, floor: Floats) -> Floats:
    """Each level's noise, held up by those outside it, which may have met jumps that it missed.

    Noise that a few replicates make is passed inwards whole; other noise may fade with the radius.
    What the jitter alone explains is not passed on.
    """
    powers = np.clip(finite(np.log2(np.abs(stats.mean / inner(stats.mean)))), 2.0, 50.0)
    explained = (powers * JITTER * (stats.mean - inner(stats.mean))) ** 2
    passed = np.fmax(stats.variance - explained, 0.0)
    ordered = np.sort(samples, axis=0)
    middle_half = ordered[3 * (len(samples) - 1) // 4 + 1] - ordered[(len(samples) - 1) // 4]
    jumpy = (growth > 1) | (middle_half**2 < 0.1 * stats.variance)
    variance = np.maximum(stats.variance, floor**2)
    lasting, fading = np.zeros((2, len(variance)))
    for level in range(variance.shape[1]):
        tied = growth[:, level] > 1
        lasting, fading = np.maximum(lasting, tied * fading) * growth[:, level], fading / 4
        variance[:, level] = np.maximum(variance[:, level], np.maximum(lasting, fading))
        lasting = np.maximum(lasting, jumpy[:, level] * passed[:, level])
        fading = np.maximum(fading, passed[:, level])
    return np.asarray(np.sqrt(variance))


def _carried(at_most: Floats, at_least: Floats, decay: Floats) -> Floats:
    """A bound on the bias at each level.

    The wide levels show the bias best, so their bound is carried inwards, but never below what a
    level, or one inside it, plainly shows.
    """
    at_least = np.maximum.accumulate(at_least[:, ::-1], axis=1)[:, ::-1]
    bounds = np.empty(at_most.shape)
    carried = np.full(len(at_most), np.nan)
    for level in range(at_most.shape[1]):
        carried = np.maximum(np.fmin(at_most[:, level], carried / decay), 2 * at_least[:, level])
        bounds[:, level] = carried
    return bounds
