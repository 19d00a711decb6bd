"""A quick local model of the objective, from one replicated stencil."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.arrays import finite, lower_triangle
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.calibration.noise import Moments, jitter, moments, rounding_error
from dfssqp_fast.methods.geometry.region import Region

# Five points on each coordinate, the iterate first. Rows of the weights: the slope and the
# curvature at unit radius, then the third and fourth differences, scaled to unit noise.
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
_NOISE_GAINS = np.linalg.norm(_WEIGHTS, axis=2)
_CUBIC_PART = np.einsum("pi,pi->p", _WEIGHTS[:, 0], _WEIGHTS[:, 2])
"""The slope holds this much of the third difference, which rids it of bias and adds most noise."""
_STRAIGHT_GAINS = np.sqrt(_NOISE_GAINS[:, 0] ** 2 - _CUBIC_PART**2)

WIDEST = 0.5
_AMPLE_SIGNAL = 1000.0
"""A radius grows no further once the objective bends by this many times its roughness."""


@dataclass(frozen=True)
class StencilEstimate:
    """What a stencil shows, in scaled variables.

    Attributes:
        hessian: the objective's; diagonal apart from the span of the stencil's directions.
        curvature_noise: the standard error of the curvature along each of those.
        rounding: the error of a value that repeating it does not show.
        radii: the radii for the next stencil.
        smooth: the noise is a smooth function of x, for each sample.
        quiet: repeated evaluations agree to rounding.
        failed: coordinates whose slope could not be had.
        blank: coordinates along which nothing showed above the noise.
    """

    value: float
    gradient: Floats
    gradient_variance: Floats
    hessian: Floats
    curvature_noise: float
    rounding: float
    radii: Floats
    smooth: bool
    quiet: bool
    failed: Mask
    blank: Mask


@dataclass(frozen=True)
class Stencil:
    """Four probes on each coordinate, and second differences along `directions` and their sums.

    Attributes:
        radii: signed where `one_sided`.
        centre: of the second differences; moved off the bounds as far as they need.
        directions, lengths: orthonormal rows, and how far each is probed.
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
        radii = np.minimum(radii, (region.upper - region.lower) / 3)
        room = 0.9 * np.minimum(above, below)
        one_sided = room < radii / 4
        signed = np.where(
            one_sided, np.where(above >= below, radii, -radii), np.minimum(radii, room)
        )
        modest = np.minimum(radii, np.maximum(room, radii / 4))
        lengths = 1 / np.linalg.norm(directions / modest, axis=1)
        extent = np.abs(directions * lengths[:, None]).max(axis=0, initial=0.0)
        centre = region.clip(point, 1.45 * extent)
        return cls(point, signed, one_sided, centre, directions, lengths)

    @staticmethod
    def size(d: int, directions: int) -> int:
        """Evaluations per replicate."""
        return 2 + 4 * d + directions * (directions + 1)

    def points(self, replicates: int) -> Floats:
        """(replicates, size, d)."""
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

    def read(self, values: Floats) -> StencilEstimate:
        """From the values at `points`, (replicates, size)."""
        d, pattern = self.point.size, self.one_sided.astype(int)
        rounding = rounding_error(values)
        sporadic = bool((np.isnan(values).any(axis=0) & ~np.isnan(values).all(axis=0)).any())
        values = _filled(values) if sporadic else values
        factors = jitter(len(values))[:, None]
        changes = (values[:, 1 : 4 * d + 1] - values[:, :1]).reshape(-1, d, 4)
        terms = np.einsum("rip,itp->tri", changes, _WEIGHTS[pattern][:, :, 1:])
        slope, bend, third, fourth = (
            moments(term / factors**order) for order, term in enumerate(terms, start=1)
        )
        roughness = max(float(np.sqrt(finite(moments(fourth.variance).mean))), rounding)
        # Few replicates give poor variances, so each coordinate borrows from the others.
        own = slope.variance / self.radii**2
        shared = finite(moments(own).mean)
        rough = (roughness * _NOISE_GAINS[pattern, 0] / self.radii) ** 2
        variance = np.fmax((own + shared) / 2, rough) / np.maximum(slope.samples, 1)
        # A third difference that is lost in rough noise is mostly left out of the slope.
        idle = finite(np.minimum(2 * roughness**2 / third.samples / third.mean**2, 1.0))
        cubic = idle * _CUBIC_PART[pattern]
        gradient = finite(slope.mean - cubic * third.mean) / self.radii
        saved = 0.85 * idle * (_CUBIC_PART[pattern] * roughness / self.radii) ** 2
        variance -= saved / np.maximum(slope.samples, 1)

        centres = moments(values[:, 0])
        repeats = bool(np.sqrt(centres.variance) <= 4 * rounding)
        quiet = repeats and bool((changes != 0).mean() > 0.5 or np.unique(values).size > 8)
        # The jitter alone stirs the terms beyond the fourth.
        even = bool(roughness <= 1e3 * rounding + 0.1 * np.nanmax(np.abs(fourth.mean), initial=0.0))
        quiet = quiet and even
        hessian, curvature_noise = self._hessian(values[:, 4 * d + 1 :], bend.mean / self.radii**2)
        failed = slope.samples == 0
        growth = _growth((slope, bend, third, fourth), roughness, rounding)
        if not quiet:
            # Paths that are straight here may have kinks further out, which make the mean bend.
            growth = np.where(np.abs(bend.mean) + bend.stderr <= 100 * rounding, 2.0, growth)
        shown = np.maximum(np.abs(slope.mean) / 1.9, np.abs(bend.mean) / 2.4)
        straight = np.abs(slope.mean - _CUBIC_PART[pattern] * third.mean)
        shown = np.maximum(shown, straight / _STRAIGHT_GAINS[pattern])
        radii = np.abs(self.radii) * np.where(failed, 1.0 if sporadic else 0.25, growth)
        if not quiet and (changes == 0).mean() > 0.7:
            # Values that mostly tie are steps of a staircase, and say little at this radius.
            radii, curvature_noise = 3 * np.abs(self.radii), np.inf
        return StencilEstimate(
            float(centres.mean),
            gradient,
            variance,
            hessian,
            curvature_noise,
            roughness if repeats and not even else rounding,
            np.minimum(radii, WIDEST),
            bool(rough.sum() <= 1e-4 * np.nansum(own) or roughness <= 1e3 * rounding) or quiet,
            quiet,
            failed,
            shown < 3.2 * roughness / len(values) ** 0.5,
        )

    def _hessian(self, values: Floats, diagonal: Floats) -> tuple[Floats, float]:
        hessian = np.diag(finite(diagonal))
        count = len(self.directions)
        if count == 0:
            return hessian, 0.0
        forward, backward = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        bends = moments((forward + backward) / jitter(len(values))[:, None] ** 2)
        along = bends.mean[:count]
        first, second = lower_triangle(count, -1)
        block = np.diag(along)
        mixed = bends.mean[count:] - (along[first] + along[second]) / 2
        block[first, second] = block[second, first] = mixed
        block /= np.outer(self.lengths, self.lengths)
        correction = finite(block - self.directions @ hessian @ self.directions.T)
        noise = finite(bends.stderr[:count] / self.lengths**2)
        return hessian + self.directions.T @ correction @ self.directions, float(noise.max())


def _filled(values: Floats) -> Floats:
    """Each missing value replaced by its point's mean, shifted as its replicate is."""
    by_point = moments(values).mean
    by_replicate = finite(moments((values - by_point).T).mean)
    return np.where(np.isnan(values), by_point + by_replicate[:, None], values)


def _growth(terms: tuple[Moments, ...], roughness: float, rounding: float) -> Floats:
    """By what factor to change each radius: up while noise hides the shape, down once it bends
    in ways that a parabola cannot follow."""
    slope, bend, third, fourth = (np.abs(finite(term.mean)) for term in terms)
    noise = roughness / np.sqrt(np.maximum(terms[0].samples, 1))
    misfit = np.maximum(
        (third - 2 * noise) / (4 * noise + 0.03 * np.maximum(bend, 0.1 * slope)),
        (fourth - 1.5 * noise) / (noise + 0.01 * np.maximum(bend, 0.1 * slope)),
    )
    wanted = np.sqrt(_AMPLE_SIGNAL * roughness / np.maximum(np.maximum(bend, 0.01 * slope), 1e-300))
    if roughness <= 100 * rounding:
        wanted = np.minimum(wanted, 1.0)
    allowed = np.maximum(misfit, 1e-6) ** -0.5
    growth = np.minimum(np.maximum(wanted, 1.0), allowed)
    return np.asarray(np.clip(growth, 0.25, np.where(bend < 10 * noise, 3.0, 2.0)))
