"""What a ladder says of noise and bias at each radius, and the radii that balance the two.

Arrays are (axes, levels), outermost level first, and NaN where nothing usable was measured.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfssqp_fast.calibration.extrapolation import MOST_RUNGS, rung_weights
from dfssqp_fast.calibration.noise import JITTER, Moments, jitter, moments
from dfssqp_fast.engine import Floats, Ints, Mask

_BIAS_PENALTY = 9.0
"""Minimising variance + 9 bias² leaves a bias of at most a quarter of the standard error."""

_WEIGHTS = np.array(
    [
        [
            np.pad(rung_weights(rungs, one_sided), (0, MOST_RUNGS - rungs))
            for one_sided in (False, True)
        ]
        for rungs in range(1, MOST_RUNGS + 1)
    ]
)


class SlopeChoice(NamedTuple):
    """Per axis. `efforts` is |weight| × noise on each rung, the best split of the pairs."""

    rungs: Ints
    level: Ints
    efforts: Floats
    bias: Floats


class CurvatureChoice(NamedTuple):
    """Per axis. `noise` is that of a single measurement."""

    level: Ints
    value: Floats
    noise: Floats
    bias: Floats


@dataclass(frozen=True)
class Rungs:
    """Attributes:
    slope_noise, curvature_noise: the standard deviation of one measurement.
    slope_bias: bounds for extrapolations from one, two and three rungs, by their outermost.
    tapers: some extrapolation shows no bias at the outermost levels.
    """

    radii: Floats
    one_sided: Mask
    replicates: int
    slope: Floats
    slope_noise: Floats
    slope_bias: Floats
    curvature: Floats
    curvature_noise: Floats
    curvature_bias: Floats
    tapers: Mask

    @classmethod
    def of(cls, changes: Floats, radii: Floats, one_sided: Mask, rounding: float) -> Rungs:
        """From F(probe) − F(centre) at each level's two probes, (2, replicates, axes, levels)."""
        first, second = changes
        replicates = len(first)
        reach = jitter(replicates)[:, None, None] * radii
        sided = one_sided[:, None]
        slopes = np.where(sided, first, (first - second) / 2) / reach
        bends = np.where(sided, 4 * (first - 2 * second), first + second) / reach**2
        # A level that often fails has met the edge of the domain, and so have those beyond it.
        share = (~np.isnan(bends)).mean(axis=0)
        failing = (share > 0) & (share < 0.75 * share.max(axis=1, keepdims=True))
        usable = (share * replicates >= 2) & ~_outwards(np.logical_or, failing)
        slopes, bends = np.where(usable, slopes, np.nan), np.where(usable, bends, np.nan)
        tied = ((first == 0) & (second == 0)).mean(axis=0) > 0.5
        ratio = np.where(sided, 2.0, 4.0)

        slope_noise = _noise(slopes, np.where(tied, 2.0, 1.0), rounding / radii)
        floor = np.where(tied, slope_noise / replicates**0.5, 0.0) + rounding / radii
        slope = moments(slopes).mean
        biases, tapers = [], np.zeros(len(radii), dtype=bool)
        for order in range(1, MOST_RUNGS + 1):
            # An estimate's distance from the next one inwards measures its leading bias.
            remainder = (slopes - _inner(slopes)) / (1 - ratio**-order)
            errors = moments(remainder)
            biases.append(_bias_bounds(errors, floor, ratio[:, 0] ** order))
            tapers |= _outermost(np.abs(errors.mean) / (errors.stderr + floor)) < 3 + 8 / replicates
            slopes = slopes - remainder

        curvature_noise = _noise(bends, np.where(tied, 8.0, 1.0), 4 * rounding / radii**2)
        floor = np.where(tied, curvature_noise / replicates**0.5, 0.0) + 4 * rounding / radii**2
        errors = moments((bends - _inner(bends)) / (1 - 1 / ratio))
        curvature_bias = _bias_bounds(errors, floor, ratio[:, 0]) / 2
        return cls(
            radii,
            one_sided,
            replicates,
            slope,
            slope_noise,
            np.array(biases),
            moments(bends).mean,
            curvature_noise,
            curvature_bias,
            tapers,
        )

    def choose_slopes(self, pairs: Floats, fewest: float = 0.0) -> SlopeChoice:
        """The best rungs for `pairs` pairs on each axis, if every rung takes `fewest` at least."""
        next_noise = _inner(self.slope_noise)
        noises = np.stack((self.slope_noise, next_noise, _inner(next_noise)), axis=-1)
        weights = np.abs(_WEIGHTS[:, self.one_sided.astype(int), None, :])
        efforts = np.where(weights > 0, weights * noises, 0.0)
        counts = np.arange(1, MOST_RUNGS + 1)[:, None, None]
        crowding = np.maximum(counts * fewest / pairs[:, None], 1.0) ** 2
        variance = efforts.sum(axis=-1) ** 2 / pairs[:, None] * crowding
        # Among equals, the wider radius is the safer against rare jumps.
        costs = (variance + _BIAS_PENALTY * self.slope_bias**2) * 1.02 ** np.arange(noises.shape[1])
        axes = np.arange(len(pairs))
        flat = (
            np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
            .transpose(1, 0, 2)
            .reshape(axes.size, -1)
        )
        order, level = np.divmod(np.argmin(flat, axis=1), noises.shape[1])
        level = np.where(np.isfinite(flat.min(axis=1)), level, self.innermost)
        bias = np.nan_to_num(self.slope_bias[order, axes, level], nan=np.inf, posinf=np.inf)
        return SlopeChoice(order + 1, level, efforts[order, axes, level], bias)

    def slopes(self) -> tuple[Floats, Floats]:
        """The ladder's own best estimate of each slope, and its error."""
        errors = np.hypot(self.slope_noise / self.replicates**0.5, self.slope_bias[0] / 2)
        errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
        chosen = np.arange(len(errors)), np.argmin(errors, axis=1)
        return np.nan_to_num(self.slope[chosen]), np.nan_to_num(errors[chosen], posinf=0.0)

    def choose_curvatures(self, measurements: float) -> CurvatureChoice:
        costs = self.curvature_noise**2 / measurements + 2 * self.curvature_bias**2
        costs = np.nan_to_num(costs, nan=np.inf, posinf=np.inf)
        level = np.where(np.isfinite(costs.min(axis=1)), np.argmin(costs, axis=1), self.innermost)
        chosen = np.arange(level.size), level
        bias = np.nan_to_num(self.curvature_bias[chosen], nan=np.inf, posinf=np.inf)
        return CurvatureChoice(level, self.curvature[chosen], self.curvature_noise[chosen], bias)

    @property
    def innermost(self) -> Ints:
        usable = ~np.isnan(self.slope_noise)
        return np.asarray(usable.shape[1] - 1 - np.argmax(usable[:, ::-1], axis=1))

    def third_derivatives(self) -> Floats:
        """From a central slope's bias b² f‴ / 6, or a one-sided curvature's b f‴ / 2."""
        central = 3 * self.slope_bias[0] / self.radii**2
        sizes = np.where(self.one_sided[:, None], 2 * self.curvature_bias / self.radii, central)
        return np.asarray(np.nan_to_num(sizes, nan=np.inf, posinf=np.inf).min(axis=1))

    def extensions(self, pairs: Floats) -> tuple[Mask, Mask]:
        """The axes that would gain from wider levels, and those that need narrower ones."""
        slope = self.choose_slopes(pairs)
        curvature = self.choose_curvatures(float(pairs.max()) / 10)
        stderr = slope.efforts.sum(axis=1) / np.sqrt(pairs)
        biased = ~(slope.bias <= 0.4 * stderr) & (slope.level + slope.rungs > self.innermost)
        blurred = (curvature.level == self.innermost) & (
            curvature.bias > 0.02 * np.abs(curvature.value) + curvature.noise / self.replicates**0.5
        )
        falls = _outermost(_inner(_inner(self.slope_noise)) / self.slope_noise) > 1.6
        inward = biased | blurred
        return self.tapers & falls & ~inward, inward


def _inner(array: Floats) -> Floats:
    """Each level's inner neighbour."""
    shifted = np.full(array.shape, np.nan)
    shifted[..., :-1] = array[..., 1:]
    return shifted


def _outermost(array: Floats) -> Floats:
    return np.asarray(array[np.arange(len(array)), np.argmax(~np.isnan(array), axis=1)])


def _outwards(combine: np.ufunc, array: Floats | Mask) -> Mask:
    return np.asarray(combine.accumulate(array[:, ::-1], axis=1)[:, ::-1])


def _noise(samples: Floats, growth: Floats, floor: Floats) -> Floats:
    """Each level's noise, taken to be no less than `growth` times the variance of the one outside.

    A narrow level may have missed the rare jumps that a wide one met. What the jitter alone
    explains is not passed inwards.
    """
    stats = moments(samples)
    explained = np.nan_to_num((2 * JITTER * (stats.mean - _inner(stats.mean))) ** 2, nan=np.inf)
    passed = np.nan_to_num(np.maximum(stats.variance - explained, 0.0))
    variance = np.maximum(stats.variance, floor**2)
    inherited = np.zeros(len(variance))
    for level in range(variance.shape[1]):
        inherited *= growth[:, level]
        variance[:, level] = np.maximum(variance[:, level], inherited)
        inherited = np.maximum(inherited, passed[:, level])
    return np.asarray(np.sqrt(variance))


def _bias_bounds(errors: Moments, floor: Floats, ratio: Floats) -> Floats:
    """A bound on the bias at each level, which falls by `ratio` a level if Taylor's series rules.

    The wide levels show the bias best, so their bound is carried inwards, but never below what a
    level plainly shows itself: a function that levels off has less bias out there than it should.
    """
    size, stderr = np.abs(errors.mean), errors.stderr + floor
    at_most = 2 * size + stderr
    at_least = np.nan_to_num(size - (3.5 + 20 / errors.samples) * stderr)
    at_least = _outwards(np.maximum, np.maximum(at_least, 0.0))
    bounds = np.empty(size.shape)
    carried = np.full(len(size), np.nan)
    for level in range(size.shape[1]):
        carried = np.maximum(np.fmin(at_most[:, level], carried / ratio), 2 * at_least[:, level])
        bounds[:, level] = carried
    return bounds
