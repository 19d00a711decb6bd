"""When a calibrated run starts its averages afresh, or calibrates again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.axes import probe_room
from dfssqp_fast.methods.batch.calibration.noise import step_threshold
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.conclusion import Analysis
from dfssqp_fast.methods.batch.iteration import Iteration
from dfssqp_fast.methods.batch.sums import CurvatureSums


@dataclass(frozen=True)
class Recalibration:
    """The radius scan is to be done again from `search`."""

    search: SearchState
    min_evaluations: int = 0


def restart_if_needed(context: Context, phase: Iteration) -> Iteration | Recalibration:
    """What follows the iteration just taken."""
    plan, state = phase.plan, phase.state
    if plan.search is None:
        return phase
    if _can_recalibrate(context) and (again := _recalibration(context, phase, plan.search)):
        return again
    converging = (
        state.k == 1 and phase.restarts <= settings.MOST_NEWTON_STEPS and _is_significant(phase)
    )
    needed = max(
        settings.REPEAT_BUDGET_LEFT * plan.evaluations,
        (1 + settings.FEWEST_ITERATIONS) * plan.layout.size,
    )
    if converging and context.remaining >= needed:
        fresh = replace(state, k=0, curvatures=CurvatureSums.empty(phase.hessian))
        return replace(Iteration.start(plan, fresh), restarts=phase.restarts + 1)
    return phase


def will_fail(context: Context, phase: Iteration) -> bool:
    """Whether the iterations so far show that the rest will not be enough to pass the checks."""
    analysis, used = Analysis.of(context, phase), phase.evaluations
    progress = used / (used + min(context.remaining, phase.plan.evaluations))
    return analysis is not None and analysis.checks.will_fail(progress)


def _is_significant(phase: Iteration) -> bool:
    """Whether the slopes fall along the last step by more than their errors explain."""
    layout, state = phase.plan.layout, phase.state
    if np.abs(state.move).max() <= settings.NOISE_FREE_PRECISION:
        return False
    noise = layout.combine(finite(phase.sums.mean_variances), 2) + layout.slope_rounding**2
    along = layout.axes @ state.move
    moving = np.abs(along) > settings.NEGLIGIBLE_SHARE * np.abs(along).max()
    threshold = step_threshold(max(int(moving.sum()), 1))
    return bool((state.slopes @ along) ** 2 > threshold * noise @ along**2)


def _can_recalibrate(context: Context) -> bool:
    fewest = 2 * settings.FEWEST_PER_VARIABLE * context.task.x0.size
    needed = max(settings.RECALIBRATION_BUDGET_LEFT * context.total, fewest)
    return (
        context.remaining >= needed and context.iterations_left >= settings.RECALIBRATION_ITERATIONS
    )


def _recalibration(context: Context, phase: Iteration, search: SearchState) -> Recalibration | None:
    layout, state, used = phase.plan.layout, phase.state, phase.evaluations
    planned = max(phase.plan.evaluations, settings.FEWEST_TO_STOP * layout.size)
    if used > settings.OVERRUN * planned:
        # A run that was taken for free of noise would have stopped by now.
        search = replace(_search_at(phase, search), noise_free=False)
        return Recalibration(search, min_evaluations=settings.OVERRUN**2 * used)
    region, point = context.region(layout.scale), state.at.point
    room = probe_room(region, point, layout.axes, layout.one_sided)
    if (
        (room < settings.RECALIBRATION_ROOM * layout.radii).any()
        or phase.has_reached_new_bound(region, point)
        or _has_moved_too_far(context, phase, search)
    ):
        return Recalibration(_search_at(phase, search))
    return None


def _has_moved_too_far(context: Context, phase: Iteration, search: SearchState) -> bool:
    """Whether the axes and radii no longer suit x, which a weak curvature soon shows."""
    if phase.state.k not in settings.REVIEWED_ITERATIONS:
        return False
    layout = phase.plan.layout
    distances = np.abs(phase.state.at.point - search.x / layout.scale)
    # Wandering within the noise is no reason to start again.
    moved = (distances - settings.LIKELY * finite(phase.approximate_errors[0])).max()
    if moved > settings.CALIBRATED_DISTANCE:
        return True
    # A variable close to a singularity can be far from where it was, although it moved little.
    return bool(moved > settings.SLIGHT_DISTANCE) and will_fail(context, phase)


def _search_at(phase: Iteration, search: SearchState) -> SearchState:
    """The search's state, brought up to the last iterate."""
    layout, state = phase.plan.layout, phase.state
    hessian = layout.axes.T @ phase.hessian @ layout.axes
    square = np.outer(layout.scale, layout.scale)
    return replace(
        search,
        x=phase.x,
        multipliers=np.where(state.active, state.multipliers, 0.0),
        hessian=hessian / square,
        lagrangian=(hessian + state.constraint_hessian) / square,
    )
