"""The main phase: iterate, and keep the sums from which the estimate is made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.allocation import Calibration
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.probes import ProbeLayout
from dfssqp_fast.methods.batch.step import Iterate, step, stepsize
from dfssqp_fast.methods.batch.sums import SlopeSums
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_ref import Config


@dataclass(frozen=True)
class Plan:
    """What stays fixed during the phase.

    Attributes:
        search: where calibration was done; None if the `Config` was given, which then stands.
        evaluations: how many the radii were chosen for.
        bias_per_distance: what each unit of distance from `search.x` adds to each slope's bias.
    """

    config: Config
    search: SearchState | None
    evaluations: int
    bias_per_distance: Floats | float = 0.0

    @cached_property
    def layout(self) -> ProbeLayout:
        assert self.config.probes is not None
        return ProbeLayout(self.config.probes)


@dataclass(frozen=True)
class Iteration:
    """The run between two iterations.

    Attributes:
        restarts: how often the averages were started afresh, because x was still converging.
        last_variance: the last iterate's variance over that of one iteration's Newton step.
        failed: the values set aside since then.
    """

    plan: Plan
    state: Iterate
    sums: SlopeSums
    restarts: int = 0
    last_variance: float = 1.0
    failed: int = 0

    @classmethod
    def start(cls, plan: Plan, state: Iterate) -> Iteration:
        return cls(plan, state, SlopeSums.empty(plan.layout, state.at.point))

    @classmethod
    def calibrated(cls, calibration: Calibration) -> Iteration:
        plan = Plan(
            calibration.config,
            calibration.search,
            calibration.evaluations,
            calibration.bias_per_distance,
        )
        state = Iterate.start(calibration.at, calibration.multipliers, plan.layout.prior)
        return cls.start(plan, state)

    @property
    def x(self) -> Floats:
        return np.asarray(self.state.at.point * self.plan.layout.scale)

    @property
    def evaluations(self) -> int:
        """Since the averages were last started."""
        return self.state.k * self.plan.layout.size

    @property
    def hessian(self) -> Floats:
        """The objective's, averaged, in the basis of the axes."""
        return self.state.curvatures.average(self.plan.layout.design.hessian_weight)

    @cached_property
    def approximate_errors(self) -> tuple[Floats, Floats]:
        """The averaged iterate's standard errors from sampling and from rounding, cheaply."""
        layout = self.plan.layout
        gains = (self.state.inverse @ layout.axes.T) ** 2
        sampling = layout.combine(self.sums.mean_variances, 2)
        return np.sqrt(gains @ sampling), np.sqrt(gains @ layout.slope_rounding**2)

    def has_reached_new_bound(self, region: Region, point: Floats) -> bool:
        """Whether, under rough noise, `point` is on a bound far from the point of calibration."""
        search = self.plan.search
        if search is None or search.smooth_noise or not region.is_bounded:
            return False
        on_bound = (point <= region.lower) | (point >= region.upper)
        return bool(
            (
                on_bound & (np.abs(point - search.x / region.scale) > settings.NEW_BOUND_DISTANCE)
            ).any()
        )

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
        sums = self.sums
        if (before.k + 1) * values.size > config.burn_in * plan.evaluations:
            sums = sums.add(layout, before.at.point, measured)
        alpha = stepsize(config, before.k)
        return replace(
            self,
            state=after,
            sums=sums,
            last_variance=(1 - alpha) ** 2 * self.last_variance + alpha**2,
            failed=self.failed + int(np.isnan(values).sum()),
        )
