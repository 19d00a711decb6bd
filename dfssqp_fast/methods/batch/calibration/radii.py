"""The radii, and the number of rungs, that balance the differences' noise against their bias."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.differences import (
    Differences,
    NoiseFloor,
    inner,
    outermost,
)
from dfssqp_fast.methods.batch.calibration.extrapolation import MOST_RUNGS, rung_weights
from dfssqp_fast.methods.batch.calibration.noise import ValuePrecision, jitter, or_infinite
from dfssqp_fast.methods.batch.calibration.taylor_range import bias_floors, curvature_ceilings

_WEIGHTS = np.array(
    [
        [np.pad(rung_weights(rungs, sided), (0, MOST_RUNGS - rungs)) for sided in (False, True)]
        for rungs in range(1, MOST_RUNGS + 1)
    ]
).transpose(2, 0, 1)
"""Indexed by rung, the number of rungs less one, and one-sidedness."""


class Levels(NamedTuple):
    """A scan's radii, (axes, levels), and what limits each axis.

    Attributes:
        min_radii: narrower ones are taken only for a large gain; they seldom meet rare jumps.
        at_edge: the scan has reached a bound, or the edge of the objective's domain.
    """

    radii: Floats
    one_sided: Mask
    min_radii: Floats
    at_edge: Mask


class SlopeChoice(NamedTuple):
    """Per axis. `noise` is each rung's times its |weight|, and so the best split of the pairs."""

    rungs: Ints
    radius: Floats
    noise: Floats
    bias: Floats
    bias_per_distance: Floats


class CurvatureChoice(NamedTuple):
    """Per axis, but for `rungs`. `noise` is that of one measurement, `error` that of them all."""

    rungs: int
    radius: Floats
    noise: Floats
    bias: Floats
    error: Floats


@dataclass(frozen=True)
class RadiusEstimates:
    """The slopes and curvatures that a scan measured, (axes, levels).

    Attributes:
        slope_bias, curvature_bias: bounds, for each number of rungs.
        ceilings: a curvature beyond its axis's would show that the scan was misread.
        may_widen: the axes on which wider levels would have less noise, and might be trusted.
    """

    levels: Levels
    slopes: Differences
    curvatures: Differences
    slope_bias: Floats
    curvature_bias: Floats
    ceilings: Floats
    may_widen: Mask

    @classmethod
    def of(cls, changes: Floats, levels: Levels, precision: ValuePrecision) -> RadiusEstimates:
        """From F(probe) − F(centre) at each level's two probes, (2, replicates, axes, levels)."""
        radii = levels.radii
        slopes, curvatures, usable = _differences(changes, levels, precision)
        largest = float(np.nanmax(np.abs(changes), initial=0.0))
        outermost_usable = usable & (np.cumsum(usable, axis=1) == 1)
        at_edge = (levels.at_edge & ~levels.one_sided)[:, None] & outermost_usable
        floors = bias_floors(slopes, curvatures, radii, largest, precision.quantum, at_edge)
        # Steepening towards an edge adds to a curvature, so the bias is a part of what is measured.
        most = np.abs(curvatures.mean) + settings.LIKELY * curvatures.stderr
        caps = np.where(at_edge, settings.BIAS_MARGIN * settings.POLE_BIAS_SHARE * most, np.inf)
        return cls(
            levels,
            slopes,
            curvatures,
            slopes.bias_bounds(floors),
            curvatures.bias_bounds(floors / radii, caps),
            curvature_ceilings(curvatures, floors),
            _widening_pays(slopes, curvatures) & slopes.unbiased_outermost,
        )

    @cached_property
    def _innermost(self) -> Floats:
        """Each axis's narrowest usable radius; its narrowest of all if none is."""
        radii = self.levels.radii
        usable = np.where(np.isnan(self.slopes.noise), np.inf, radii).min(axis=1)
        return np.where(np.isfinite(usable), usable, radii[:, -1])

    @cached_property
    def _candidates(self) -> Floats:
        return _interpolated(self.levels.radii)

    @cached_property
    def _rung_noise(self) -> Floats:
        return _interpolated(np.abs(self._weighted(self.slopes.noise)))

    @property
    def _value_noise(self) -> Floats:
        """The noise of the outermost slope, as a change of the objective."""
        return outermost(self.slopes.noise * self.levels.radii)

    def _weighted(self, array: Floats) -> Floats:
        """Each rung's entry times its weight, (rung, number of rungs, axes, outermost level)."""
        by_rung = np.array((array, inner(array), inner(inner(array))))[:, None]
        weights = _WEIGHTS[:, :, self.levels.one_sided.astype(int), None]
        return np.where(weights != 0, weights * by_rung, 0.0)

    def _cheapest(self, costs: Floats) -> tuple[Ints, Ints]:
        """Each axis's candidate of least cost; the innermost if none can be judged."""
        fallback = np.argmin(self._candidates > self._innermost[:, None], axis=1)
        best = np.where(np.isfinite(costs.min(axis=1)), np.argmin(costs, axis=1), fallback)
        return np.arange(best.size), best

    def choose_slopes(self, pairs: Floats, fewest: float = 0.0, travel: float = 0.0) -> SlopeChoice:
        """The best rungs for `pairs` pairs on each axis, if every rung takes `fewest` at least.

        As x moves by `travel`, each even term of Taylor's series feeds the odd one below it.
        """
        counts = np.arange(1, MOST_RUNGS + 1)[:, None, None]
        overspending = np.maximum(counts * fewest / pairs[:, None], 1.0) ** 2
        variance = self._rung_noise.sum(axis=0) ** 2 / pairs[:, None] * overspending
        growth = finite(_interpolated((counts + 1) * self.curvature_bias / settings.BIAS_MARGIN))
        bias = or_infinite(_interpolated(self.slope_bias))
        # Among equals, the wider radius is the safer against rare jumps.
        penalty = settings.NARROWER_COST ** np.arange(bias.shape[-1])
        too_narrow = self._candidates / 2.0 ** (counts - 1) < self.levels.min_radii[:, None]
        penalty = penalty * np.where(too_narrow, settings.TOO_NARROW_COST, 1.0)
        errors = variance + settings.BIAS_WEIGHT * (bias + travel * growth) ** 2
        costs = or_infinite(errors * penalty)
        order = np.argmin(costs.min(axis=2), axis=0)
        axes, best = self._cheapest(costs[order, np.arange(order.size)])
        noise, chosen = self._rung_noise[:, order, axes, best].T, (order, axes, best)
        radius = self._candidates[axes, best]
        return SlopeChoice(order + 1, radius, noise, bias[chosen], growth[chosen])

    def choose_curvatures(self, measurements: float, rungs: int) -> CurvatureChoice:
        """The best radii for `measurements` sets of four probes on each axis."""
        by_rung = self._weighted(self.curvatures.noise)[:, rungs - 1]
        noise = _interpolated(np.linalg.norm(by_rung, axis=0))
        bias = or_infinite(_interpolated(self.curvature_bias[rungs - 1] / settings.BIAS_MARGIN))
        errors = or_infinite(np.sqrt(rungs * noise**2 / measurements + bias**2))
        best = self._cheapest(errors)
        return CurvatureChoice(rungs, self._candidates[best], noise[best], bias[best], errors[best])

    @cached_property
    def best_slopes(self) -> tuple[Floats, Floats]:
        """The scan's own best estimate of each slope, and its error."""
        return self._best(self.slopes, self.slope_bias)

    @cached_property
    def best_curvatures(self) -> tuple[Floats, Floats]:
        """The scan's own best estimate of each curvature, and its error."""
        return self._best(self.curvatures, self.curvature_bias)

    def _best(self, differences: Differences, bias: Floats) -> tuple[Floats, Floats]:
        """NaN, with an infinite error, on an axis that has no estimate."""
        values = np.hstack(tuple(self._weighted(differences.mean).sum(axis=0)))
        noise = np.linalg.norm(self._weighted(differences.noise), axis=0)
        errors = np.hypot(noise / differences.replicates**0.5, bias / settings.BIAS_MARGIN)
        errors = np.hstack(tuple(or_infinite(errors)))
        chosen = np.arange(len(errors)), np.argmin(errors, axis=1)
        return values[chosen], errors[chosen]

    def higher_derivatives(self) -> tuple[Floats, Floats]:
        """The size of f‴ and f⁗ along each axis.

        A central slope errs by b² f‴ / 6 and its curvature by b² f⁗ / 12; a one-sided curvature
        errs by b f‴ / 2.
        """
        slope = self.slope_bias[0] / settings.BIAS_MARGIN
        curvature = self.curvature_bias[0] / settings.BIAS_MARGIN
        radii, one_sided = self.levels.radii, self.levels.one_sided[:, None]
        third = np.where(one_sided, 2 * curvature / radii, 6 * slope / radii**2)
        fourth = np.where(one_sided, 0.0, 12 * curvature / radii**2)
        return or_infinite(third).min(axis=1), or_infinite(fourth).min(axis=1)

    def better_central(self, pairs: Floats, central_radii: Floats) -> Mask:
        """The one-sided axes that do clearly worse than central probes with this room would."""
        choice, noise = self.choose_slopes(pairs), self._value_noise
        error = np.hypot(choice.noise.sum(axis=1), choice.bias * np.sqrt(pairs))
        as_value = error * 2 * central_radii / settings.ROOM_PER_CENTRAL_RADIUS
        # Far probes serve only an objective that keeps rising, and one near its noise may not.
        rise = outermost(np.abs(self.slopes.mean) * self.levels.radii)
        rises = rise > settings.ONE_SIDED_RISE * noise
        return np.asarray(~(rises & (as_value <= settings.ONE_SIDED_ERROR_RATIO * noise)))

    def contradicted(self, curvatures: Floats, radii: Floats, replicates: int) -> Mask:
        """The axes whose curvature is unlike `curvatures`, which central probes at `radii` gave."""
        ours, errors = self.best_curvatures
        stderr = 2 * self._value_noise / radii**2 / replicates**0.5
        allowed = np.abs(ours) + errors + settings.CONTRADICTION_SCORE * stderr
        return np.asarray(np.abs(curvatures - ours) > allowed)

    def extensions(self, pairs: Floats) -> tuple[Mask, Mask]:
        """The axes that would gain from wider levels, and those that need narrower ones."""
        slope = self.choose_slopes(pairs)
        stderr = slope.noise.sum(axis=1) / np.sqrt(pairs)
        inward = ~(slope.bias <= settings.SCAN_SLOPE_BIAS * stderr)
        inward &= slope.radius / 2**slope.rungs < self._innermost
        return self.may_widen & ~inward, inward


def _differences(
    changes: Floats, levels: Levels, precision: ValuePrecision
) -> tuple[Differences, Differences, Mask]:
    """The slopes and the curvatures, and the levels that are usable."""
    (first, second), radii, one_sided = changes, levels.radii, levels.one_sided[:, None]
    replicates, (rounding, quantum) = len(first), (precision.rounding, precision.quantum)
    jittered = jitter(replicates)[:, None, None] * radii
    slopes = np.where(one_sided, first, (first - second) / 2) / jittered
    curvatures = np.where(one_sided, 4 * (first - 2 * second), first + second) / jittered**2
    usable = np.count_nonzero(~np.isnan(curvatures), axis=0) >= settings.FEWEST_REPLICATES
    tied = ((first == 0) & (second == 0)).mean(axis=0) > 0.5
    # Sample paths that are piecewise linear have curvature only at their kinks.
    zero = np.abs(curvatures) <= settings.ZERO_ROUNDINGS * rounding / radii**2
    linear = zero.mean(axis=0) > 0.5
    # Among few values, a level that met no jump is as noisy as if it had met one.
    jump = quantum / replicates**0.5
    # Half the radius meets half the jumps or kinks, and divides each by b, or by b², again.
    slope_growth, curvature_growth = 1.0 + tied, np.where(tied, 8.0, 1.0 + linear)
    slope_floor = NoiseFloor(rounding / radii, jump / radii / 2, slope_growth, radii)
    curvature_floor = NoiseFloor(
        4 * rounding / radii**2, jump / radii**2, curvature_growth, radii**2
    )
    ratio = np.where(levels.one_sided, 2.0, 4.0)
    return (
        Differences.of(np.where(usable, slopes, np.nan), ratio, slope_floor),
        Differences.of(np.where(usable, curvatures, np.nan), ratio, curvature_floor),
        usable,
    )


def _widening_pays(slopes: Differences, curvatures: Differences) -> Mask:
    """The axes on which the slope's noise falls with the radius, or a noisy curvature's does."""
    slope_falls, curvature_falls = (
        outermost(inner(inner(each.noise)) / each.noise) > settings.WORTHWHILE_NOISE_RATIO
        for each in (slopes, curvatures)
    )
    noisy = outermost(curvatures.noise / np.abs(curvatures.mean)) > settings.NOISY_CURVATURE
    return np.asarray(slope_falls | (curvature_falls & noisy))


def _interpolated(array: Floats) -> Floats:
    """The levels with geometric means in between: noise and bias follow powers of the radius."""
    refined = np.repeat(array, 2, axis=-1)[..., :-1]
    refined[..., 1::2] = np.sqrt(array[..., :-1] * array[..., 1:])
    return refined
