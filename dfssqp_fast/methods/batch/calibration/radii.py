"""The radii, and the number of rungs, that balance a ladder's noise against its bias."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.batch.calibration.differences import (
    Differences,
    Resolution,
    Series,
    inner,
    outermost,
    outwards,
)
from dfssqp_fast.methods.batch.calibration.extrapolation import MOST_RUNGS, rung_weights
from dfssqp_fast.methods.batch.calibration.noise import ValuePrecision, jitter, or_infinite
from dfssqp_fast.methods.batch.calibration.taylor_range import ceilings, trust

_BIAS_PENALTY = 9.0
"""Minimising variance + 9 bias² leaves a bias of at most a quarter of the standard error."""
_STEEPENING = 1.3
"""Twice the share of a curvature that is bias, when probes go 80% of the way to a pole."""

_WEIGHTS = np.array(
    [
        [np.pad(rung_weights(rungs, sided), (0, MOST_RUNGS - rungs)) for sided in (False, True)]
        for rungs in range(1, MOST_RUNGS + 1)
    ]
).transpose(2, 0, 1)
"""Indexed by rung, the number of rungs less one, and one-sidedness."""


class Levels(NamedTuple):
    """A ladder's radii, (axes, levels), and what limits each axis.

    Attributes:
        narrowest: radii under this are taken only for a large gain; they seldom meet rare jumps.
        walled: the ladder has reached a bound, or the edge of the objective's domain.
    """

    radii: Floats
    one_sided: Mask
    narrowest: Floats
    walled: Mask


class SlopeChoice(NamedTuple):
    """Per axis. `efforts` is |weight| × noise on each rung, the best split of the pairs.

    `drift` is what each unit of x's travel adds to the bias.
    """

    rungs: Ints
    radius: Floats
    efforts: Floats
    bias: Floats
    drift: Floats


class CurvatureChoice(NamedTuple):
    """Per axis, but for `rungs`. `noise` is that of one measurement, `error` that of them all."""

    rungs: int
    radius: Floats
    noise: Floats
    bias: Floats
    error: Floats


@dataclass(frozen=True)
class RadiusEstimates:
    """The slopes and curvatures that a ladder measured, (axes, levels).

    A curvature beyond its axis's ceiling would show that the ladder was misread.
    On an `open_ended` axis, wider levels would have less noise, and might be trusted.
    """

    radii: Floats
    one_sided: Mask
    narrowest: Floats
    replicates: int
    slopes: Series
    curvatures: Series
    ceilings: Floats
    open_ended: Mask

    @classmethod
    def of(cls, changes: Floats, levels: Levels, grain: ValuePrecision) -> RadiusEstimates:
        """From F(probe) − F(centre) at each level's two probes, (2, replicates, axes, levels)."""
        radii, one_sided, narrowest, walled = levels
        first, second = changes
        replicates = len(first)
        reach = jitter(replicates)[:, None, None] * radii
        sided = one_sided[:, None]
        slopes = np.where(sided, first, (first - second) / 2) / reach
        bends = np.where(sided, 4 * (first - 2 * second), first + second) / reach**2
        # A level that often fails has met the edge of the domain, and so have those beyond it.
        share = (~np.isnan(bends)).mean(axis=0)
        failing = (share > 0) & (share < 0.25 * share.max(axis=1, keepdims=True))
        usable = (share * replicates >= 2) & ~outwards(failing)
        tied = ((first == 0) & (second == 0)).mean(axis=0) > 0.5
        # Paths that are piecewise linear bend only at their kinks.
        kinked = (np.abs(bends) <= 100 * grain.rounding / radii**2).mean(axis=0) > 0.5
        # Among few values, a level that met no jump is as noisy as if it had met one.
        least = grain.quantum / replicates**0.5
        ratio = np.where(one_sided, 2.0, 4.0)
        limits = Resolution(grain.rounding / radii, least / radii / 2, 1.0 + tied, radii)
        odd = Differences.of(np.where(usable, slopes, np.nan), ratio, MOST_RUNGS, limits)
        limits = Resolution(
            4 * grain.rounding / radii**2,
            least / radii**2,
            np.where(tied, 8.0, 1.0 + kinked),
            radii**2,
        )
        even = Differences.of(np.where(usable, bends, np.nan), ratio, MOST_RUNGS, limits)
        largest = float(np.nanmax(np.abs(changes), initial=0.0))
        at_wall = (walled & ~one_sided)[:, None] & usable & (np.cumsum(usable, axis=1) == 1)
        doubt, refuted = trust(odd, even, radii, largest, grain.quantum, at_wall)
        # Steepening towards a wall adds to a curvature, so the bias is a part of what is measured.
        caps = np.where(at_wall, _STEEPENING * (np.abs(even.mean) + 2 * even.stderr), np.inf)
        return cls(
            radii,
            one_sided,
            narrowest,
            replicates,
            Series.of(odd, doubt),
            Series.of(even, doubt / radii, caps),
            ceilings(even, doubt),
            _widening_pays(odd, even, kinked) & ~refuted,
        )

    @cached_property
    def innermost(self) -> Floats:
        """Each axis's narrowest usable radius; its narrowest of all if none is."""
        usable = np.where(np.isnan(self.slopes.noise), np.inf, self.radii).min(axis=1)
        return np.where(np.isfinite(usable), usable, self.radii[:, -1])

    @cached_property
    def _choices(self) -> Floats:
        return _halfway(self.radii)

    def _weighted(self, array: Floats) -> Floats:
        """Each rung's entry times its weight, (rung, number of rungs, axes, outermost level)."""
        by_rung = np.array((array, inner(array), inner(inner(array))))[:, None]
        weights = _WEIGHTS[:, :, self.one_sided.astype(int), None]
        return np.where(weights != 0, weights * by_rung, 0.0)

    @cached_property
    def _efforts(self) -> Floats:
        return _halfway(np.abs(self._weighted(self.slopes.noise)))

    def _cheapest(self, costs: Floats) -> tuple[Ints, Ints]:
        """Each axis's choice of least cost; the innermost if none can be judged."""
        fallback = np.argmin(self._choices > 1.01 * self.innermost[:, None], axis=1)
        best = np.where(np.isfinite(costs.min(axis=1)), np.argmin(costs, axis=1), fallback)
        return np.arange(best.size), best

    def choose_slopes(self, pairs: Floats, fewest: float = 0.0, travel: float = 0.0) -> SlopeChoice:
        """The best rungs for `pairs` pairs on each axis, if every rung takes `fewest` at least.

        As x moves by `travel`, each even term of Taylor's series feeds the odd one below it.
        """
        counts = np.arange(1, MOST_RUNGS + 1)[:, None, None]
        crowding = np.maximum(counts * fewest / pairs[:, None], 1.0) ** 2
        variance = self._efforts.sum(axis=0) ** 2 / pairs[:, None] * crowding
        drift = finite(_halfway((counts + 1) * self.curvatures.bias / 2))
        bias = or_infinite(_halfway(self.slopes.bias))
        # Among equals, the wider radius is the safer against rare jumps.
        narrowness = 1.01 ** np.arange(bias.shape[-1])
        too_narrow = self._choices / 2.0 ** (counts - 1) < self.narrowest[:, None]
        narrowness = narrowness * np.where(too_narrow, 1e4, 1.0)
        costs = or_infinite((variance + _BIAS_PENALTY * (bias + travel * drift) ** 2) * narrowness)
        order = np.argmin(costs.min(axis=2), axis=0)
        axes, best = self._cheapest(costs[order, np.arange(order.size)])
        efforts = self._efforts[:, order, axes, best].T
        chosen = order, axes, best
        return SlopeChoice(
            order + 1, self._choices[axes, best], efforts, bias[chosen], drift[chosen]
        )

    def choose_curvatures(self, measurements: float, rungs: int) -> CurvatureChoice:
        """The best radii for `measurements` sets of four probes on each axis."""
        noise = _halfway(
            np.linalg.norm(self._weighted(self.curvatures.noise)[:, rungs - 1], axis=0)
        )
        bias = or_infinite(_halfway(self.curvatures.bias[rungs - 1] / 2))
        errors = or_infinite(np.sqrt(rungs * noise**2 / measurements + bias**2))
        chosen = self._cheapest(errors)
        return CurvatureChoice(
            rungs, self._choices[chosen], noise[chosen], bias[chosen], errors[chosen]
        )

    def best_slopes(self) -> tuple[Floats, Floats]:
        """The ladder's own best estimate of each slope, and its error."""
        return self._best(self.slopes)

    def best_curvatures(self) -> tuple[Floats, Floats]:
        """The ladder's own best estimate of each curvature, and its error."""
        return self._best(self.curvatures)

    def _best(self, series: Series) -> tuple[Floats, Floats]:
        """NaN, with an infinite error, on an axis that has no estimate."""
        orders = len(series.bias)
        values = np.hstack(tuple(self._weighted(series.mean).sum(axis=0)[:orders]))
        noise = np.linalg.norm(self._weighted(series.noise), axis=0)[:orders] / self.replicates**0.5
        errors = np.hstack(tuple(or_infinite(np.hypot(noise, series.bias / 2))))
        chosen = np.arange(len(errors)), np.argmin(errors, axis=1)
        return values[chosen], errors[chosen]

    def higher_derivatives(self) -> tuple[Floats, Floats]:
        """The size of f‴ and f⁗ along each axis; the bounds on the bias are twice the bias seen.

        A central slope errs by b² f‴ / 6 and its curvature by b² f⁗ / 12; a one-sided curvature
        errs by b f‴ / 2.
        """
        slope, curvature = self.slopes.bias[0] / 2, self.curvatures.bias[0] / 2
        sided = self.one_sided[:, None]
        third = np.where(sided, 2 * curvature / self.radii, 6 * slope / self.radii**2)
        fourth = np.where(sided, 0.0, 12 * curvature / self.radii**2)
        return or_infinite(third).min(axis=1), or_infinite(fourth).min(axis=1)

    def better_central(self, pairs: Floats, behind: Floats) -> Mask:
        """One-sided axes that do clearly worse than central probes at `behind` / 5 would."""
        choice = self.choose_slopes(pairs)
        noise_of_rise = outermost(self.slopes.noise * self.radii)
        error = np.hypot(choice.efforts.sum(axis=1), choice.bias * np.sqrt(pairs))
        # Far probes serve only an objective that keeps rising, and one near its noise may not.
        rises = outermost(np.abs(self.slopes.mean) * self.radii) > 4 * noise_of_rise
        return np.asarray((behind > 0) & ~(rises & (error * 2 * behind / 5 <= 1.5 * noise_of_rise)))

    def contradicted(self, curvatures: Floats, radii: Floats, replicates: int) -> Mask:
        """The axes whose curvature is unlike `curvatures`, which central probes at `radii` gave."""
        ours, errors = self.best_curvatures()
        noise = 2 * outermost(self.slopes.noise * self.radii) / radii**2 / replicates**0.5
        return np.asarray(np.abs(curvatures - ours) > np.abs(ours) + errors + 4 * noise)

    def extensions(self, pairs: Floats) -> tuple[Mask, Mask]:
        """The axes that would gain from wider levels, and those that need narrower ones."""
        slope = self.choose_slopes(pairs)
        stderr = slope.efforts.sum(axis=1) / np.sqrt(pairs)
        biased = ~(slope.bias <= 0.4 * stderr) & (slope.radius / 2**slope.rungs < self.innermost)
        curvature = self.choose_curvatures(float(pairs.max()) / 10, 1)
        tolerable = (
            0.02 * np.abs(self.best_curvatures()[0]) + curvature.noise / self.replicates**0.5
        )
        blurred = (curvature.radius < 1.5 * self.innermost) & (curvature.bias > tolerable)
        inward = biased | blurred
        return self.slopes.tapers & self.open_ended & ~inward, inward


def _widening_pays(odd: Differences, even: Differences, kinked: Mask) -> Mask:
    """The axes on which the slope's noise falls with the radius, or a noisy curvature's does."""
    slope_falls, curvature_falls = (
        outermost(inner(inner(found.noise)) / found.noise) > 1.4 for found in (odd, even)
    )
    blurred = outermost(even.noise / np.abs(even.mean)) > 0.3
    straight = outermost(np.where(np.isnan(even.mean), np.nan, kinked)) > 0
    return np.asarray(slope_falls | (curvature_falls & blurred) | straight)


def _halfway(array: Floats) -> Floats:
    """The levels with geometric means in between: noise and bias follow powers of the radius."""
    refined = np.repeat(array, 2, axis=-1)[..., :-1]
    refined[..., 1::2] = np.sqrt(array[..., :-1] * array[..., 1:])
    return refined
