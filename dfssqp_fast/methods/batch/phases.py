"""The order of the phases: units, a feasible point, the search, the scan, the iterations."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.allocation import Calibration
from dfssqp_fast.methods.batch.calibration.phase import Context, Termination
from dfssqp_fast.methods.batch.calibration.radius_scan import RadiusScan
from dfssqp_fast.methods.batch.calibration.search_state import SearchEnd, SearchState
from dfssqp_fast.methods.batch.calibration.slope_check import SlopeCheck
from dfssqp_fast.methods.batch.calibration.start_search import Start, StartSearch
from dfssqp_fast.methods.batch.calibration.trust_region import LineSearch, StencilPhase
from dfssqp_fast.methods.batch.calibration.units import Units, UnitSearch, scale_at
from dfssqp_fast.methods.batch.iteration import Iteration, Plan
from dfssqp_fast.methods.batch.restarts import Recalibration, restart_if_needed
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
Transition = Units | Start | SearchEnd | Calibration | Recalibration
"""What a phase hands on when it ends; `next_phase` decides what follows."""


def first_phase(context: Context, config: Config | None) -> Phase:
    if config is None:
        return next_phase(context, UnitSearch.start(context.task))
    plan = Plan(config, None, context.total)
    start = _feasible_start(context, plan.layout.scale)
    if isinstance(start, Termination):
        return start
    at = context.linearise(start, plan.layout.scale)
    if isinstance(at, Termination):
        return at
    return Iteration.start(plan, Iterate.start(at, np.zeros(at.lower.size), plan.layout.prior))


def next_phase(context: Context, reached: Phase | Transition) -> Phase:
    match reached:
        case Units(units):
            start = _feasible_start(context, scale_at(context.task, context.task.x0, units))
            if isinstance(start, Termination):
                return start
            return next_phase(context, Start(start, units))
        case Start(x, units):
            return StencilPhase.start(context, SearchState.start(context, x, units))
        case SearchEnd(search):
            if context.remaining < settings.FEWEST_PER_VARIABLE * search.x.size:
                return StencilPhase.start(context, search)
            return RadiusScan.start(context, search)
        case Calibration():
            return Iteration.calibrated(reached)
        case Iteration():
            following = restart_if_needed(context, reached)
            return following if isinstance(following, Iteration) else next_phase(context, following)
        case Recalibration(search, min_evaluations):
            return RadiusScan.start(context, search, min_evaluations)
        case _:
            return reached


def snapshot(context: Context, phase: Phase | None) -> Snapshot:
    """The best point so far, with what is known of it."""
    x, value, constraints = context.task.x0, np.nan, None
    stderr, stationarity = np.full(x.size, np.nan), np.nan
    match phase:
        case StencilPhase() | RadiusScan():
            x, value, constraints = phase.search.x, phase.search.value, phase.at.values
        case LineSearch():
            x, value, constraints = phase.search.x, phase.search.value, phase.constraints[0]
        case SlopeCheck():
            search, at = phase.calibration.search, phase.calibration.at
            x, value, constraints = search.x, search.value, at.values
        case StartSearch():
            x, constraints = phase.at.point * phase.scale, phase.at.values
        case Iteration():
            x, constraints = phase.x, phase.state.at.values
            value = float(phase.sums.means[-1])
            stderr = np.hypot(*phase.approximate_errors) * phase.plan.layout.scale
            stationarity = phase.stationarity()
        case Termination():
            x = phase.x
    region = context.region(np.ones(x.size))
    maxcv = np.nan if constraints is None else region.largest_violation(constraints)
    return Snapshot(x.copy(), stderr, value, maxcv, stationarity)


def _feasible_start(context: Context, scale: Floats) -> Floats | Termination:
    x, verdict = feasible_start(context.region(scale), context.task.x0, context.rng())
    return x if verdict is None else Termination(x, *verdict)
