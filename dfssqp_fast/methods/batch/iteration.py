"""The main phase: iterate, and keep the sums from which the estimate is made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.allocation import Calibration
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.probes import ProbeLayout
from dfssqp_fast.methods.batch.step import Iterate, step, stepsize
from dfssqp_fast.methods.batch.sums import SlopeSums
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_ref import Config

_NEW_GROUND = 0.1


@dataclass(frozen=True)
class Plan:
    """What stays fixed during the phase.

    Attributes:
        walk: where calibration was done; None if the `Config` was given, which then stands.
        evaluations: how many the radii were chosen for.
        drift: what each unit of distance from `walk` adds to the bias of each axis's slope.
    """

    config: Config
    walk: SearchState | None
    evaluations: int
    drift: Floats | float = 0.0

    @cached_property
    def layout(self) -> ProbeLayout:
        assert self.config.probes is not None
        return ProbeLayout(self.config.probes)


@dataclass(frozen=True)
class Iteration:
    """The run between two iterations.

    Attributes:
        restarts: how often the averages were started afresh, because x was still on its way.
        last_variance: the last iterate's variance over that of one iteration's Newton step.
        failed: the values set aside since then.
    """

    plan: Plan
    state: Iterate
    tally: SlopeSums
    restarts: int = 0
    last_variance: float = 1.0
    failed: int = 0

    @classmethod
    def start(cls, plan: Plan, state: Iterate) -> Iteration:
        return cls(plan, state, SlopeSums.empty(plan.layout, state.at.point))

    @classmethod
    def calibrated(cls, found: Calibration) -> Iteration:
        plan = Plan(found.config, found.walk, found.evaluations, found.drift)
        state = Iterate.start(found.at, found.multipliers, plan.layout.prior)
        return cls.start(plan, state)

    @property
    def x(self) -> Floats:
        return np.asarray(self.state.at.point * self.plan.layout.scale)

    @cached_property
    def rough_errors(self) -> tuple[Floats, Floats]:
        """The averaged iterate's standard errors from sampling and from rounding, cheaply."""
        layout = self.plan.layout
        gains = (self.state.inverse @ layout.axes.T) ** 2
        sampling = layout.combine(self.tally.mean_variances, 2)
        return np.sqrt(gains @ sampling), np.sqrt(gains @ layout.slope_rounding**2)

    def has_reached_new_bound(self, region: Region, point: Floats) -> bool:
        """Whether `point` is on a bound well behind calibration's wide, one-sided probes."""
        walk = self.plan.walk
        if walk is None or walk.smooth or not region.is_bounded:
            return False
        on_bound = (point <= region.lower) | (point >= region.upper)
        return bool((on_bound & (np.abs(point - walk.x / region.scale) > _NEW_GROUND)).any())

    def stationarity(self) -> float:
        """The norm of the Lagrangian's gradient as last measured, in the user's units."""
        layout, state = self.plan.layout, self.state
        gradient = state.slopes @ layout.axes + (state.multipliers * state.at.norms) @ state.at.rows
        return float(np.linalg.norm(gradient / layout.scale)) if state.k else np.nan

    def probes(self, context: Context) -> Probes:
        layout = self.plan.layout
        points = layout.points(context.region(layout.scale), self.state.at.point, self.state.k)
        return Probes(points, layout.draws)

    def advance(self, context: Context, values: Floats) -> Iteration:
        plan, layout, before = self.plan, self.plan.layout, self.state
        config, region = plan.config, context.region(layout.scale)
        measured = layout.measure(region, before.at.point, before.k, values)
        after = step(before, measured, config, layout, region)
        tally = self.tally
        if (before.k + 1) * values.size > config.burn_in * plan.evaluations:
            tally = tally.add(layout, before.at.point, measured)
        alpha = stepsize(config, before.k)
        return replace(
            self,
            state=after,
            tally=tally,
            last_variance=(1 - alpha) ** 2 * self.last_variance + alpha**2,
            failed=self.failed + int(np.isnan(values).sum()),
        )
