"""The order of the phases: units, a feasible point, the way in, the ladder, the iterations."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.batched.iteration import Iteration, Plan
from dfssqp_fast.batched.step import Iterate
from dfssqp_fast.batched.supervision import Relapse, supervise
from dfssqp_fast.calibration.allocation import Calibration
from dfssqp_fast.calibration.approach import Survey, Trial
from dfssqp_fast.calibration.audit import Audit
from dfssqp_fast.calibration.ladder import FEWEST_EVALUATIONS, Ladder
from dfssqp_fast.calibration.phase import Context, Halt
from dfssqp_fast.calibration.scouting import Scouting, Start
from dfssqp_fast.calibration.units import Units, UnitSearch, scale_at
from dfssqp_fast.calibration.walk import Arrival, Walk, undifferentiable
from dfssqp_fast.engine import Floats, Snapshot
from dfssqp_fast.geometry.start import feasible_start
from dfssqp_ref import Config

Phase = UnitSearch | Scouting | Survey | Trial | Ladder | Audit | Iteration | Halt
Milestone = Units | Start | Arrival | Calibration | Relapse


def first_phase(context: Context, config: Config | None) -> Phase:
    if config is None:
        return next_phase(context, UnitSearch.start(context.task))
    plan = Plan(config, None, context.total)
    start = _feasible_start(context, plan.layout.scale)
    if isinstance(start, Halt):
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
            return start if isinstance(start, Halt) else next_phase(context, Start(start, units))
        case Start(x, units):
            return Survey.start(context, Walk.start(context, x, units))
        case Arrival(walk):
            if context.remaining < FEWEST_EVALUATIONS * walk.x.size:
                return Survey.start(context, walk)
            return Ladder.start(context, walk)
        case Calibration():
            return Iteration.calibrated(reached)
        case Iteration():
            verdict = supervise(context, reached)
            return verdict if isinstance(verdict, Iteration) else next_phase(context, verdict)
        case Relapse(walk, lost, at_least):
            return Survey.start(context, walk) if lost else Ladder.start(context, walk, at_least)
        case _:
            return reached


def snapshot(context: Context, phase: Phase | None) -> Snapshot:
    """The best point so far, with what is known of it."""
    x, value, constraints = context.task.x0, np.nan, None
    stderr, stationarity = np.full(x.size, np.nan), np.nan
    match phase:
        case Survey() | Ladder():
            x, value, constraints = phase.walk.x, phase.walk.value, phase.at.values
        case Trial():
            x, value, constraints = phase.walk.x, phase.walk.value, phase.constraints[0]
        case Audit():
            walk, at = phase.calibration.walk, phase.calibration.at
            x, value, constraints = walk.x, walk.value, at.values
        case Scouting():
            x, constraints = phase.at.point * phase.scale, phase.at.values
        case Iteration():
            x, constraints = phase.x, phase.state.at.values
            value = float(phase.tally.totals[-1] / phase.tally.counts[-1])
            stderr = np.hypot(*phase.rough_errors) * phase.plan.layout.scale
            stationarity = phase.stationarity()
        case Halt():
            x = phase.x
    region = context.region(np.ones(x.size))
    maxcv = np.nan if constraints is None else region.largest_violation(constraints)
    return Snapshot(x.copy(), stderr, value, maxcv, stationarity)


def _feasible_start(context: Context, scale: Floats) -> Floats | Halt:
    x, verdict = feasible_start(context.region(scale), context.task.x0, context.rng())
    return x if verdict is None else Halt(x, *verdict)
