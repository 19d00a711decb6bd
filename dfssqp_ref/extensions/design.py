"""The declaration of a batch of probes: where they lie, and how many go where."""

from __future__ import annotations

import math
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Axis:
    """One direction of a `ProbeDesign`. Radii are multiples of `direction`.

    Attributes:
        direction: a vector in the units of x.
        radius: the outermost radius of the slope probes.
        pairs: the probe pairs per iteration at radius, radius / 2, radius / 4, …; the slopes
            of these rungs are extrapolated to radius zero.
        hessian_radius: how far the curvature probes reach.
        hessian_noise: the standard deviation expected of one curvature measurement.
        one_sided: probe only forwards, because a bound lies behind.
        slope_bias: a bound on what the extrapolation leaves of the slope's bias.
        hessian_bias: the size of the bias of the curvature along the axis.
        hessian_ceiling: the largest such curvature under which these bounds hold.
        third_derivative, fourth_derivative: their sizes along the axis, for the objective.
    """

    direction: tuple[float, ...] = field(repr=False)
    radius: float
    pairs: tuple[int, ...]
    hessian_radius: float
    hessian_noise: float
    one_sided: bool = False
    slope_bias: float = 0.0
    hessian_bias: float = 0.0
    hessian_ceiling: float = math.inf
    third_derivative: float = 0.0
    fourth_derivative: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ProbeDesign:
    """The probes of one iteration. Variables fixed by equal bounds are left out.

    Attributes:
        axes: a basis of the variables' space, orthonormal in the units of `scale`.
        scale: each variable's unit, a power of two; steps and `Config.max_step` are in these.
        curvature_schedule: pairs of axes (i, j), i ≥ j, whose mixed differences are taken in turn.
        curvature_probes: how many of those are taken per iteration, at four evaluations a rung.
        curvature_rungs: 2 takes each also at half its radii, and extrapolates to radius zero.
        centre_probes: evaluations per iteration at the iterate itself.
        hessian: the objective's Hessian as calibration found it, in the basis of `axes`.
        hessian_weight: how many measurements of each entry that counts for, in the steps.
        rounding: the error of one value of the objective that no averaging removes.
        quantum: the least gap between the objective's values, if it takes only a few.
    """

    axes: tuple[Axis, ...]
    scale: tuple[float, ...]
    curvature_schedule: tuple[tuple[int, int], ...] = field(repr=False)
    curvature_probes: int
    centre_probes: int
    hessian: tuple[tuple[float, ...], ...] = field(repr=False)
    curvature_rungs: int = 1
    hessian_weight: float = 1.0
    rounding: float = 0.0
    quantum: float = 0.0

    @property
    def evaluations(self) -> int:
        """Objective evaluations per iteration."""
        pairs = sum(sum(axis.pairs) for axis in self.axes)
        return 2 * pairs + 4 * self.curvature_rungs * self.curvature_probes + self.centre_probes
