"""Calibration's watch over the first iterations: start the averages afresh, or calibrate again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.allocation import PRECISION
from dfssqp_fast.methods.batch.calibration.noise import chance_limit
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.calibration.radius_scan import FEWEST_EVALUATIONS
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.conclusion import Analysis
from dfssqp_fast.methods.batch.iteration import Iteration
from dfssqp_fast.methods.batch.sums import CurvatureSums

_SETTLING_STEPS = 8
_STRAY = 0.3
"""A ladder speaks for points within this scaled distance."""
_STRIDE = 0.2
_REVIEWS = 3, 6
_OUTGROWN = 4
_LEAST_LEFT = 0.4
"""The share of the budget without which calibrating again is not worth it."""


@dataclass(frozen=True)
class Recalibration:
    """Calibration must be done again from `walk`: all the way in if `lost`, else the ladder."""

    walk: SearchState
    lost: bool = False
    at_least: int = 0


def supervise(context: Context, phase: Iteration) -> Iteration | Recalibration:
    """What follows the iteration just taken."""
    plan, state = phase.plan, phase.state
    if plan.walk is None:
        return phase
    unsettled = state.k == 1 and phase.restarts <= _SETTLING_STEPS and _stands_out(phase)
    least = max(_LEAST_LEFT * context.total, 2 * FEWEST_EVALUATIONS * state.move.size)
    if context.remaining >= least and context.iterations_left >= 10:
        # Steps at full length, one after another, leave a way that the way in covers for less.
        striding = phase.restarts >= 2 and np.linalg.norm(state.move) >= _STRIDE
        lost = unsettled and (phase.restarts == _SETTLING_STEPS or bool(striding))
        if relapse := _relapse(context, phase, plan.walk, lost):
            return relapse
    if unsettled and context.remaining >= max(plan.evaluations / 2, 4 * plan.layout.draws.size):
        hessian = state.curvatures.average(plan.layout.design.hessian_weight)
        fresh = replace(state, k=0, curvatures=CurvatureSums.empty(hessian))
        return replace(Iteration.start(plan, fresh), restarts=phase.restarts + 1)
    return phase


def _stands_out(phase: Iteration) -> bool:
    """Whether the slopes fall along the first step by more than their errors explain."""
    layout, state = phase.plan.layout, phase.state
    if np.abs(state.move).max() <= PRECISION:
        return False
    noise = layout.combine(finite(phase.tally.mean_variances), 2) + layout.slope_rounding**2
    along = layout.axes @ state.move
    dimensions = max(int(np.count_nonzero(np.abs(along) > 0.01 * np.abs(along).max())), 1)
    return bool((state.slopes @ along) ** 2 > chance_limit(dimensions) * noise @ along**2)


def _relapse(
    context: Context, phase: Iteration, walk: SearchState, lost: bool
) -> Recalibration | None:
    layout, state = phase.plan.layout, phase.state
    point, used = state.at.point, state.k * layout.draws.size
    if used > _OUTGROWN * max(phase.plan.evaluations, 8 * layout.draws.size):
        return Recalibration(replace(_walk_at(phase, walk, point), quiet=False), at_least=16 * used)
    region = context.region(layout.scale)
    cramped = (layout.room(region, point) < 0.3 * layout.radii).any()
    cramped |= phase.has_reached_new_bound(region, point)
    failing = state.k >= 2 and phase.failed > 0.5 * used
    if lost or cramped or failing or _is_stale(context, phase, walk):
        return Recalibration(_walk_at(phase, walk, point), lost)
    return None


def _is_stale(context: Context, phase: Iteration, walk: SearchState) -> bool:
    """Whether x has moved too far for the axes and radii, which a weak curvature soon shows."""
    k, layout = phase.state.k, phase.plan.layout
    distances = np.abs(phase.state.at.point - walk.x / layout.scale)
    if k not in _REVIEWS:
        return bool(k == 1 and distances.max() > (1 if phase.restarts >= 2 else 3) * _STRAY)
    # Wandering within the noise is no reason to start again.
    moved = (distances - 2 * finite(phase.rough_errors[0])).max()
    if moved > _STRAY:
        return True
    # A variable close to a singularity can be far from where it was, although it moved little.
    curvatures = np.abs(phase.state.curvatures.average(layout.design.hessian_weight).diagonal())
    ceilings = [axis.hessian_ceiling for axis in layout.design.axes]
    if moved <= _STRAY / 6 and (moved <= 0 or (curvatures <= ceilings).all()):
        return False
    return will_fail(context, phase)


def will_fail(context: Context, phase: Iteration) -> bool:
    """Whether the iterations so far show that the rest will not be enough to pass the checks."""
    used = phase.state.k * phase.plan.layout.draws.size
    inference = Analysis.of(context, phase)
    progress = used / (used + min(context.remaining, phase.plan.evaluations))
    return inference is not None and inference.checks.will_fail(progress)


def _walk_at(phase: Iteration, walk: SearchState, point: Floats) -> SearchState:
    layout, state = phase.plan.layout, phase.state
    hessian = layout.axes.T @ state.curvatures.average(layout.design.hessian_weight) @ layout.axes
    square = np.outer(layout.scale, layout.scale)
    return replace(
        walk,
        x=point * layout.scale,
        multipliers=np.where(state.active, state.multipliers, 0.0),
        hessian=hessian / square,
        lagrangian=(hessian + state.bending) / square,
        stalls=0,
        reach=0.5,
    )
