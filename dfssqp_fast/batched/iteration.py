"""The main phase: iterate and average, and go back to calibration if it no longer fits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.batched.layout import Layout, Measurement
from dfssqp_fast.batched.step import Iterate, step, stepsize
from dfssqp_fast.batched.tally import CurvatureTally, SlopeTally
from dfssqp_fast.calibration.allocation import PRECISION, Calibration
from dfssqp_fast.calibration.approach import Walk
from dfssqp_fast.calibration.noise import chance_limit
from dfssqp_fast.calibration.phase import Context, Probes
from dfssqp_fast.engine import Floats
from dfssqp_fast.geometry.region import Region
from dfssqp_ref import Config

_SETTLING_STEPS = 8
_STRAY = 0.3
"""A ladder speaks for points within this scaled distance."""
_OUTGROWN = 4


@dataclass(frozen=True)
class Plan:
    """What stays fixed during the phase.

    Attributes:
        walk: where calibration was done; None if the `Config` was given, which then stands.
        evaluations: how many the radii were chosen for.
    """

    config: Config
    walk: Walk | None
    evaluations: int

    @cached_property
    def layout(self) -> Layout:
        assert self.config.probes is not None
        return Layout(self.config.probes)


@dataclass(frozen=True)
class Relapse:
    """Calibration must be done again from `walk`: all the way in, or only the ladder."""

    walk: Walk
    lost: bool
    at_least: int = 0


@dataclass(frozen=True)
class Iteration:
    """Attributes:
    settling: full steps left, each of which starts the averages afresh, while steps stand
        out from the noise.
    last_variance: the last iterate's variance over that of one iteration's Newton step.
    """

    plan: Plan
    state: Iterate
    tally: SlopeTally
    settling: int = 0
    last_variance: float = 1.0
    failed: int = 0

    @classmethod
    def start(cls, plan: Plan, state: Iterate, settling: int = 0) -> Iteration:
        return cls(plan, state, SlopeTally.empty(plan.layout, state.at.point), settling)

    @classmethod
    def calibrated(cls, found: Calibration) -> Iteration:
        plan = Plan(found.config, found.walk, found.evaluations)
        state = Iterate.start(found.at, found.multipliers, plan.layout.prior)
        return cls.start(plan, state, _SETTLING_STEPS)

    @property
    def x(self) -> Floats:
        return self.state.at.point * self.plan.layout.scale

    def rough_errors(self) -> tuple[Floats, Floats]:
        """The averaged iterate's standard errors from sampling and from rounding, cheaply."""
        layout = self.plan.layout
        gains = (self.state.inverse @ layout.axes.T) ** 2
        sampling = layout.combine(self.tally.mean_variances, 2)
        return np.sqrt(gains @ sampling), np.sqrt(gains @ layout.slope_rounding**2)

    def stationarity(self) -> float:
        """The norm of the Lagrangian's gradient as last measured, in the user's units."""
        layout, state = self.plan.layout, self.state
        gradient = state.slopes @ layout.axes + (state.multipliers * state.at.norms) @ state.at.rows
        return float(np.linalg.norm(gradient / layout.scale)) if state.k else np.nan

    def probes(self, context: Context) -> Probes:
        layout = self.plan.layout
        points = layout.points(context.region(layout.scale), self.state.at.point, self.state.k)
        return Probes(points, layout.draws)

    def advance(self, context: Context, values: Floats) -> Iteration | Relapse:
        plan, layout, before = self.plan, self.plan.layout, self.state
        config, region = plan.config, context.region(layout.scale)
        measured = layout.measure(region, before.at.point, before.k, values)
        after = step(before, measured, config, layout, region)
        tally = self.tally
        if (before.k + 1) * values.size > config.burn_in * plan.evaluations:
            tally = tally.add(layout, before.at.point, measured)
        alpha = stepsize(config, before.k)
        going = replace(
            self,
            state=after,
            tally=tally,
            settling=0,
            last_variance=(1 - alpha) ** 2 * self.last_variance + alpha**2,
            failed=self.failed + int(np.isnan(values).sum()),
        )
        if plan.walk is None:
            return going
        unsettled = self.settling > 0 and _stands_out(layout, measured, after.move)
        if relapse := going._relapse(context, region, lost=unsettled and self.settling == 1):
            return relapse
        if unsettled and context.remaining >= max(plan.evaluations / 2, 4 * values.size):
            hessian = after.curvatures.average(layout.design.hessian_weight)
            fresh = replace(after, k=0, curvatures=CurvatureTally.empty(hessian))
            return Iteration.start(plan, fresh, self.settling - 1)
        return going

    def _relapse(self, context: Context, region: Region, lost: bool) -> Relapse | None:
        plan, layout, point = self.plan, self.plan.layout, self.state.at.point
        assert plan.walk is not None
        if context.remaining < 0.4 * context.total or context.iterations_left < 10:
            return None
        used = self.state.k * layout.draws.size
        outgrown = used > _OUTGROWN * max(plan.evaluations, 8 * layout.draws.size)
        strayed = np.abs(point - plan.walk.x / layout.scale).max() > _STRAY
        cramped = (layout.room(region, point) < 0.3 * layout.radii).any()
        failing = self.state.k >= 2 and self.failed > 0.3 * used
        if not (lost or outgrown or cramped or failing or (strayed and self.state.k <= 4)):
            return None
        hessian = self.state.curvatures.average(layout.design.hessian_weight)
        hessian = layout.axes.T @ hessian @ layout.axes
        square = np.outer(layout.scale, layout.scale)
        walk = replace(
            plan.walk,
            x=self.x,
            multipliers=np.where(self.state.active, self.state.multipliers, 0.0),
            hessian=hessian / square,
            lagrangian=(hessian + self.state.bending) / square,
            quiet=plan.walk.quiet and not outgrown,
            stalls=0,
            reach=0.25,
        )
        return Relapse(walk, lost, 16 * used if outgrown else 0)


def _stands_out(layout: Layout, measured: Measurement, move: Floats) -> bool:
    """Whether the slopes fall along `move` by more than their errors explain."""
    if np.abs(move).max() <= PRECISION:
        return False
    counts = measured.counts
    noise = layout.combine(np.nan_to_num(measured.squares / (counts - 1) / counts), 2)
    along = layout.axes @ move
    fall = layout.combine(measured.means) @ along
    limit = chance_limit(max(int(np.count_nonzero(np.abs(along) > 0.01 * np.abs(along).max())), 1))
    return bool(fall**2 > limit * (noise + layout.slope_rounding**2) @ along**2)
