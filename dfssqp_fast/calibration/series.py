"""One derivative's finite differences on a ladder of radii: their noise, and bounds on their bias.

Arrays are (axes, levels), outermost level first, and NaN where nothing usable was measured.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.calibration.noise import JITTER, Moments, moments
from dfssqp_fast.engine import Floats, Mask

_FASTEST_DECAY = 8.0
"""The most that halving a radius is trusted to divide a bias by. Taylor's series promises 16 and
64 to the higher orders, but a function with large high-order terms often has local features too."""


@dataclass(frozen=True)
class Series:
    """Finite differences of one order.

    Attributes:
        noise: the standard deviation of one measurement.
        bias: bounds for extrapolations from 1, 2, … rungs, each at its outermost level.
        tapers: per axis; some extrapolation shows no bias at the outermost levels.
    """

    mean: Floats
    noise: Floats
    bias: Floats
    tapers: Mask

    @classmethod
    def of(
        cls, samples: Floats, ratio: Floats, rounding: Floats, growth: Floats, rungs: int
    ) -> Series:
        """From (replicates, axes, levels) differences whose bias falls by `ratio` a level.

        `growth` exceeds one on levels where most probes tie with the centre: there the noise is
        rare jumps, and its variance grows by that much a level whether or not one was seen.
        """
        replicates, stats = len(samples), moments(samples)
        noise = _noise(stats, growth, rounding)
        floor = np.where(growth > 1, noise / replicates**0.5, 0.0) + rounding
        bias, tapers = [], np.zeros(len(ratio), dtype=bool)
        for order in range(1, rungs + 1):
            # An estimate's distance from the next one inwards measures its leading bias.
            remainder = (samples - inner(samples)) / (1 - ratio[:, None] ** -order)
            errors = moments(remainder)
            bias.append(_bias_bounds(errors, floor, np.minimum(ratio**order, _FASTEST_DECAY)))
            tapers |= outermost(np.abs(errors.mean) / (errors.stderr + floor)) < 3 + 8 / replicates
            samples = samples - remainder
        return cls(stats.mean, noise, np.array(bias), tapers)


def inner(array: Floats) -> Floats:
    """Each level's inner neighbour."""
    shifted = np.full(array.shape, np.nan)
    shifted[..., :-1] = array[..., 1:]
    return shifted


def outermost(array: Floats) -> Floats:
    return np.asarray(array[np.arange(len(array)), np.argmax(~np.isnan(array), axis=1)])


def _noise(stats: Moments, growth: Floats, floor: Floats) -> Floats:
    """Each level's noise, taken to be no less than that of the levels outside it.

    A narrow level may have missed the rare jumps that a wide one met. What the jitter alone
    explains is not passed inwards.
    """
    explained = (2 * JITTER * (stats.mean - inner(stats.mean))) ** 2
    passed = np.fmax(stats.variance - explained, 0.0)
    variance = np.maximum(stats.variance, floor**2)
    inherited = np.zeros(len(variance))
    for level in range(variance.shape[1]):
        inherited *= growth[:, level]
        variance[:, level] = np.maximum(variance[:, level], inherited)
        inherited = np.maximum(inherited, passed[:, level])
    return np.asarray(np.sqrt(variance))


def _bias_bounds(errors: Moments, floor: Floats, decay: Floats) -> Floats:
    """A bound on the bias at each level.

    The wide levels show the bias best, so their bound is carried inwards, but never below what a
    level plainly shows itself: a function that levels off has less bias out there than it should.
    """
    size, stderr = np.abs(errors.mean), errors.stderr + floor
    at_most = 2 * size + stderr
    at_least = np.fmax(size - (3.5 + 20 / errors.samples) * stderr, 0.0)
    at_least = np.maximum.accumulate(at_least[:, ::-1], axis=1)[:, ::-1]
    bounds = np.empty(size.shape)
    carried = np.full(len(size), np.nan)
    for level in range(size.shape[1]):
        carried = np.maximum(np.fmin(at_most[:, level], carried / decay), 2 * at_least[:, level])
        bounds[:, level] = carried
    return bounds
