"""The order of the phases: units, a feasible point, the way in, the ladder, the iterations."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.allocation import Calibration
from dfssqp_fast.methods.batch.calibration.phase import Context, Termination
from dfssqp_fast.methods.batch.calibration.radius_scan import FEWEST_EVALUATIONS, RadiusScan
from dfssqp_fast.methods.batch.calibration.search_state import (
    SearchEnd,
    SearchState,
    undifferentiable,
)
from dfssqp_fast.methods.batch.calibration.slope_check import SlopeCheck
from dfssqp_fast.methods.batch.calibration.start_search import Start, StartSearch
from dfssqp_fast.methods.batch.calibration.trust_region import LineSearch, StencilPhase
from dfssqp_fast.methods.batch.calibration.units import Units, UnitSearch, scale_at
from dfssqp_fast.methods.batch.iteration import Iteration, Plan
from dfssqp_fast.methods.batch.restarts import Recalibration, supervise
from dfssqp_fast.methods.batch.step import Iterate
from dfssqp_fast.methods.geometry.start import feasible_start
from dfssqp_fast.methods.protocol import Snapshot
from dfssqp_ref import Config

Phase = (
    UnitSearch
    | StartSearch
    | StencilPhase
    | LineSearch
    | RadiusScan
    | SlopeCheck
    | Iteration
    | Termination
)
Milestone = Units | Start | SearchEnd | Calibration | Recalibration


def first_phase(context: Context, config: Config | None) -> Phase:
    if config is None:
        return next_phase(context, UnitSearch.start(context.task))
    plan = Plan(config, None, context.total)
    start = _feasible_start(context, plan.layout.scale)
    if isinstance(start, Termination):
        return start
    region, point = context.region(plan.layout.scale), start / plan.layout.scale
    at = region.linearise(point, region.at(point))
    if at is None:
        return undifferentiable(start)
    return Iteration.start(plan, Iterate.start(at, np.zeros(at.lower.size), plan.layout.prior))


def next_phase(context: Context, reached: Phase | Milestone) -> Phase:
    match reached:
        case Units(units):
            start = _feasible_start(context, scale_at(context.task, context.task.x0, units))
            return (
                start
                if isinstance(start, Termination)
                else next_phase(context, Start(start, units))
            )
        case Start(x, units):
            return StencilPhase.start(context, SearchState.start(context, x, units))
        case SearchEnd(walk):
            if context.remaining < FEWEST_EVALUATIONS * walk.x.size:
                return StencilPhase.start(context, walk)
            return RadiusScan.start(context, walk)
        case Calibration():
            return Iteration.calibrated(reached)
        case Iteration():
            verdict = supervise(context, reached)
            return verdict if isinstance(verdict, Iteration) else next_phase(context, verdict)
        case Recalibration(walk, lost, at_least):
            return (
                StencilPhase.start(context, walk)
                if lost
                else RadiusScan.start(context, walk, at_least)
            )
        case _:
            return reached


def snapshot(context: Context, phase: Phase | None) -> Snapshot:
    """The best point so far, with what is known of it."""
    x, value, constraints = context.task.x0, np.nan, None
    stderr, stationarity = np.full(x.size, np.nan), np.nan
    match phase:
        case StencilPhase() | RadiusScan():
            x, value, constraints = phase.walk.x, phase.walk.value, phase.at.values
        case LineSearch():
            x, value, constraints = phase.walk.x, phase.walk.value, phase.constraints[0]
        case SlopeCheck():
            walk, at = phase.calibration.walk, phase.calibration.at
            x, value, constraints = walk.x, walk.value, at.values
        case StartSearch():
            x, constraints = phase.at.point * phase.scale, phase.at.values
        case Iteration():
            x, constraints = phase.x, phase.state.at.values
            value = float(phase.tally.totals[-1] / phase.tally.counts[-1])
            stderr = np.hypot(*phase.rough_errors) * phase.plan.layout.scale
            stationarity = phase.stationarity()
        case Termination():
            x = phase.x
    region = context.region(np.ones(x.size))
    maxcv = np.nan if constraints is None else region.largest_violation(constraints)
    return Snapshot(x.copy(), stderr, value, maxcv, stationarity)


def _feasible_start(context: Context, scale: Floats) -> Floats | Termination:
    x, verdict = feasible_start(context.region(scale), context.task.x0, context.rng())
    return x if verdict is None else Termination(x, *verdict)
