"""What the way in knows of the problem, and hands on to the ladder."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.calibration.phase import Context, Termination
from dfssqp_fast.methods.batch.calibration.units import scale_at
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.start import UNDIFFERENTIABLE
from dfssqp_fast.methods.geometry.subproblem import Quadratic, solve_subproblem

_CLOSE = 0.03


@dataclass(frozen=True)
class SearchState:
    """Where the way in stands. `x`, `radii` and `hessian` are in the user's units.

    Attributes:
        hessian: the objective's, from the last stencil.
        lagrangian: the same with the constraints' curvature.
        two_sided: variables for which one-sided probes have proved the worse choice.
        blank: variables in which no stencil has yet seen anything.
        smooth, quiet: as every `StencilEstimate` so far has had them.
        widest: the widest radius that the main run may take, in scaled variables.
        reach: the trust radius, in scaled variables.
        stalls: steps in a row that brought no clear gain.
        uncertainty: the scaled distance within which the minimiser seems to lie.
    """

    x: Floats
    units: Floats
    radii: Floats
    multipliers: Floats
    hessian: Floats
    lagrangian: Floats
    two_sided: Mask
    blank: Mask
    value: float = np.nan
    value_variance: float = np.inf
    smooth: bool = True
    quiet: bool = True
    widest: float = 12.0
    reach: float = 0.5
    replicates: int = 2
    last_move: float = np.inf
    uncertainty: float = np.inf
    stalls: int = 0
    failures: int = 0

    @property
    def is_close(self) -> bool:
        """Whether the minimiser seems near enough for the way in to hand over."""
        return self.uncertainty <= _CLOSE

    @classmethod
    def start(cls, context: Context, x: Floats, units: Floats) -> SearchState:
        scale = scale_at(context.task, x, units)
        # A variable that starts away from zero may need to keep its sign, unless a bound says so.
        task, size = context.task, np.abs(context.task.x0)
        signed = (size >= 0.01 * scale) & (task.lower < 0) & (task.upper > 0)
        radii = 0.1 * np.where(signed, np.minimum(np.maximum(size, np.abs(x)), scale), scale)
        rows, hessian = task.constraints.lower.size + x.size, np.zeros((x.size, x.size))
        none = np.zeros(x.size, dtype=bool)
        # With samples to draw, a few that agree do not show that all would.
        quiet = not task.shares_samples
        return cls(x, units, radii, np.zeros(rows), hessian, hessian, none, ~none, quiet=quiet)


@dataclass(frozen=True)
class SearchEnd:
    """The way in can do no better."""

    walk: SearchState


def enlarged(context: Context, walk: SearchState) -> SearchState | None:
    """Larger units for the variables in which nothing shows, if no constraint bends with them."""
    task = context.task
    scale = scale_at(task, walk.x, walk.units)
    blank = walk.blank & (walk.radii >= 0.4 * scale)
    if not (blank.any() and task.constraints.linear_rows.all()):
        return None
    units = np.where(
        _can_go_far(context.region(scale), walk.x / scale, blank), 4 * scale, walk.units
    )
    growth = scale_at(task, walk.x, units) / scale
    if (growth == 1).all():
        return None
    return replace(walk, units=units, radii=walk.radii * growth, reach=0.5, stalls=0)


def _can_go_far(region: Region, point: Floats, asked: Mask) -> Mask:
    """Those of the `asked` variables that the linear constraints leave four units to move."""
    at = region.linearise(point, region.at(point))
    if at is None or not (at.has_inequalities and region.count):
        return asked
    far, identity = asked.copy(), np.eye(point.size)
    for i in np.flatnonzero(asked):
        pulls = (Quadratic(sign * identity[i], 0.01 * identity) for sign in (1, -1))
        far[i] = any(abs(solve_subproblem(at, pull).move[i]) > 4 for pull in pulls)
    return far


def undifferentiable(x: Floats) -> Termination:
    return Termination(x, *UNDIFFERENTIABLE)
