"""A quick local model of the objective, from one replicated stencil.

Roughness is the part of the noise that is not smooth in x. Fourth differences measure it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.arrays import finite, lower_triangle
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.noise import Moments, jitter, moments, rounding_error
from dfssqp_fast.methods.geometry.region import Region

# Five points on each coordinate, the iterate first; central, then one-sided. The weights give
# the slope and the curvature at unit radius, then the third and fourth differences at unit noise.
_OFFSETS = np.array([[-1.0, -0.5, 0.5, 1.0], [0.25, 0.5, 0.75, 1.0]])
_WEIGHTS = (
    np.array(
        [
            [[0, 1, -8, 8, -1], [-2, 1, 0, 0, 1], [0, -1, 2, -2, 1], [6, 1, -4, -4, 1]],
            [[-54, 13, 40, 27, -26], [2, -1, -2, -1, 2], [-1, 2, 0, -2, 1], [1, -4, 6, -4, 1]],
        ]
    )
    / np.array([[6, 1, 10**0.5, 70**0.5], [17.5, 7 / 16, 10**0.5, 70**0.5]])[:, :, None]
)
_SLOPE_GAINS = np.linalg.norm(_WEIGHTS, axis=2)[:, 0]
"""The noise of the slope, over that of one value."""
_CENTRAL_GAINS = 1.9, 2.4
"""The same for the central slope and curvature, rounded."""
_CUBIC_PART = np.einsum("pi,pi->p", _WEIGHTS[:, 0], _WEIGHTS[:, 2])
"""The slope holds this much of the third difference, which rids it of bias and adds most noise."""
_UNCORRECTED_GAINS = np.sqrt(_SLOPE_GAINS**2 - _CUBIC_PART**2)
_CORNER = 1.45
"""Just over √2: how far the sum of two directions may extend along a coordinate."""


@dataclass(frozen=True)
class StencilEstimate:
    """What a stencil shows, in scaled variables.

    Attributes:
        hessian: the objective's; diagonal apart from the span of the stencil's directions.
        curvature_noise: the standard error of the curvature along each of those.
        rounding: the floating-point error of a value.
        radii: the radii for the next stencil.
        smooth_noise: the noise is a smooth function of x, for each sample.
        noise_free: repeated evaluations agree to rounding.
        failed: coordinates whose slope could not be had.
        no_signal: coordinates along which nothing showed above the noise.
    """

    value: float
    gradient: Floats
    gradient_variance: Floats
    hessian: Floats
    curvature_noise: float
    rounding: float
    radii: Floats
    smooth_noise: bool
    noise_free: bool
    failed: Mask
    no_signal: Mask


class _Terms(NamedTuple):
    """Each coordinate's differences of orders one to four, over the replicates."""

    first: Moments
    second: Moments
    third: Moments
    fourth: Moments


@dataclass(frozen=True)
class Stencil:
    """Four probes on each coordinate, and second differences along `directions` and their sums.

    Attributes:
        radii: signed where `one_sided`.
        centre: of the second differences; moved off the bounds as far as they need.
        directions, lengths: orthonormal vectors, and how far each is probed.
    """

    point: Floats
    radii: Floats
    one_sided: Mask
    centre: Floats
    directions: Floats
    lengths: Floats

    @classmethod
    def around(cls, region: Region, point: Floats, radii: Floats, directions: Floats) -> Stencil:
        above, below = region.upper - point, point - region.lower
        # With a third of the box, the second differences fit about some centre.
        radii = np.minimum(radii, (region.upper - region.lower) / 3)
        room = settings.SEARCH_ROOM * np.minimum(above, below)
        least = settings.LEAST_CENTRAL_SHARE * radii
        one_sided = room < least
        inward = np.where(above >= below, radii, -radii)
        signed = np.where(one_sided, inward, np.minimum(radii, room))
        central = np.minimum(radii, np.maximum(room, least))
        lengths = 1 / np.linalg.norm(directions / central, axis=1)
        extent = np.abs(directions * lengths[:, None]).max(axis=0, initial=0.0)
        centre = region.clip(point, _CORNER * extent)
        return cls(point, signed, one_sided, centre, directions, lengths)

    def points(self, replicates: int) -> Floats:
        """(replicates, points, d)."""
        d = self.point.size
        offsets = _OFFSETS[self.one_sided.astype(int)]
        along = (offsets[:, :, None] * np.diag(self.radii)[:, None, :]).reshape(-1, d)
        arms = self.directions * self.lengths[:, None]
        first, second = lower_triangle(len(arms), -1)
        arms = np.concatenate((arms, (arms[first] + arms[second]) / 2**0.5))
        zero = np.zeros((1, d))
        moves = np.concatenate((zero, along, zero, arms, -arms))
        bases = np.where(np.arange(len(moves))[:, None] <= 4 * d, self.point, self.centre)
        return np.asarray(bases + jitter(replicates)[:, None, None] * moves)

    def estimate(self, values: Floats) -> StencilEstimate:
        """From the values at `points`, (replicates, points)."""
        d, rounding, missing = self.point.size, rounding_error(values), np.isnan(values)
        sporadic = bool((missing.any(axis=0) & ~missing.all(axis=0)).any())
        values = _imputed(values) if sporadic else values
        changes = (values[:, 1 : 4 * d + 1] - values[:, :1]).reshape(-1, d, 4)
        terms = self._terms(changes)
        roughness = max(float(np.sqrt(finite(moments(terms.fourth.variance).mean))), rounding)
        gradient, variance, mostly_smooth = self._gradient(terms, roughness)
        diagonal = terms.second.mean / self.radii**2
        hessian, curvature_noise = self._hessian(values[:, 4 * d + 1 :], diagonal)

        centres = moments(values[:, 0])
        repeats = bool(np.sqrt(centres.variance) <= settings.ROUNDING_MARGIN * rounding)
        varies = (changes != 0).mean() > 0.5 or np.unique(values).size > settings.FEW_VALUES
        # The jitter alone makes the terms beyond the fourth vary.
        from_jitter = settings.JITTER_ROUGHNESS * np.nanmax(np.abs(terms.fourth.mean), initial=0.0)
        from_rounding = settings.SMOOTH_ROUNDINGS * rounding
        smooth = bool(roughness <= from_rounding + from_jitter)
        noise_free = bool(repeats and varies and smooth)

        failed = terms.first.samples == 0
        growth = _radius_growth(terms, roughness, rounding, noise_free)
        growth = np.where(failed, 1.0 if sporadic else settings.LEAST_RADIUS_GROWTH, growth)
        radii = growth * np.abs(self.radii)
        if not noise_free and (changes == 0).mean() > settings.TIED_SHARE:
            # Values that mostly tie come from a step function, and say little at this radius.
            radii, curvature_noise = settings.NOISY_RADIUS_GROWTH * np.abs(self.radii), np.inf
        return StencilEstimate(
            float(centres.mean),
            gradient,
            variance,
            hessian,
            curvature_noise,
            rounding=rounding,
            radii=np.minimum(radii, settings.MODEL_RANGE),
            smooth_noise=mostly_smooth or roughness <= from_rounding or noise_free,
            noise_free=noise_free,
            failed=failed,
            no_signal=self._signal(terms) < settings.SIGNAL_SCORE * roughness / len(values) ** 0.5,
        )

    def _terms(self, changes: Floats) -> _Terms:
        weights = _WEIGHTS[self.one_sided.astype(int)][:, :, 1:]
        terms, factors = np.einsum("rip,itp->tri", changes, weights), jitter(len(changes))[:, None]
        return _Terms(*(moments(term / factors**order) for order, term in enumerate(terms, 1)))

    def _gradient(self, terms: _Terms, roughness: float) -> tuple[Floats, Floats, bool]:
        """The gradient, its variance, and whether roughness is a negligible part of that."""
        slope, third, kind = terms.first, terms.third, self.one_sided.astype(int)
        samples = np.maximum(slope.samples, 1)
        # Few replicates give poor variances, so each coordinate borrows from the others.
        own = slope.variance / self.radii**2
        rough = (roughness * _SLOPE_GAINS[kind] / self.radii) ** 2
        variance = np.fmax((own + finite(moments(own).mean)) / 2, rough) / samples
        # A third difference that is lost in rough noise is mostly left out of the slope.
        noise = settings.CUBIC_SHRINKAGE * roughness**2 / third.samples
        dropped = finite(np.minimum(noise / third.mean**2, 1.0))
        gradient = finite(slope.mean - dropped * _CUBIC_PART[kind] * third.mean) / self.radii
        cubic_variance = (_CUBIC_PART[kind] * roughness / self.radii) ** 2
        variance -= settings.CUBIC_VARIANCE_SAVED * dropped * cubic_variance / samples
        return gradient, variance, bool(rough.sum() <= settings.ROUGH_SHARE * np.nansum(own))

    def _signal(self, terms: _Terms) -> Floats:
        """Each coordinate's largest term, scaled to the noise of one value."""
        kind = self.one_sided.astype(int)
        uncorrected = terms.first.mean - _CUBIC_PART[kind] * terms.third.mean
        scaled = (
            terms.first.mean / _CENTRAL_GAINS[0],
            terms.second.mean / _CENTRAL_GAINS[1],
            uncorrected / _UNCORRECTED_GAINS[kind],
        )
        return np.asarray(np.abs(scaled).max(axis=0))

    def _hessian(self, values: Floats, diagonal: Floats) -> tuple[Floats, float]:
        hessian = np.diag(finite(diagonal))
        count = len(self.directions)
        if count == 0:
            return hessian, 0.0
        forward, backward = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        differences = moments((forward + backward) / jitter(len(values))[:, None] ** 2)
        along = differences.mean[:count]
        first, second = lower_triangle(count, -1)
        block = np.diag(along)
        mixed = differences.mean[count:] - (along[first] + along[second]) / 2
        block[first, second] = block[second, first] = mixed
        block /= np.outer(self.lengths, self.lengths)
        correction = finite(block - self.directions @ hessian @ self.directions.T)
        noise = finite(differences.stderr[:count] / self.lengths**2)
        return hessian + self.directions.T @ correction @ self.directions, float(noise.max())


def _imputed(values: Floats) -> Floats:
    """Each missing value replaced by its point's mean, shifted as its replicate is."""
    by_point = moments(values).mean
    by_replicate = finite(moments((values - by_point).T).mean)
    return np.where(np.isnan(values), by_point + by_replicate[:, None], values)


def _radius_growth(terms: _Terms, roughness: float, rounding: float, noise_free: bool) -> Floats:
    """The factor on each radius: up while noise hides the shape, down once no parabola fits."""
    first, second, third, fourth = (np.abs(finite(term.mean)) for term in terms)
    noise = roughness / np.sqrt(np.maximum(terms.first.samples, 1))
    size = np.maximum(second, settings.MISFIT_SLOPE_WEIGHT * first)
    misfit = np.maximum(
        _misfit(third, noise, size, settings.THIRD_DIFFERENCE_TOLERANCE),
        _misfit(fourth, noise, size, settings.FOURTH_DIFFERENCE_TOLERANCE),
    )
    signal = np.maximum(second, 1e-300)
    rough = roughness > settings.ZERO_ROUNDINGS * rounding
    wanted = np.maximum(np.sqrt(settings.AMPLE_SIGNAL * roughness / signal), 1.0) if rough else 1.0
    noisy = second < settings.STRONG_SIGNAL * noise
    most = np.where(noisy, settings.NOISY_RADIUS_GROWTH, settings.RADIUS_GROWTH)
    allowed = np.maximum(misfit, 1e-300) ** -0.5
    growth = np.clip(np.minimum(wanted, allowed), settings.LEAST_RADIUS_GROWTH, most)
    # Sample paths that are linear here may have kinks further out, which curve their mean.
    linear = np.abs(terms.second.mean) + terms.second.stderr <= settings.ZERO_ROUNDINGS * rounding
    return np.where(linear & (not noise_free), settings.RADIUS_GROWTH, growth)


def _misfit(term: Floats, noise: Floats, size: Floats, tolerance: tuple[float, ...]) -> Floats:
    """A higher difference, less what noise explains, over what is tolerated."""
    explained, of_noise, of_size = tolerance
    return (term - explained * noise) / (of_noise * noise + of_size * size)
