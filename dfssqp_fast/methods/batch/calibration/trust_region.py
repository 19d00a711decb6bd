"""The search: trust-region SQP steps along the feasible set, accepted on paired comparisons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.noise import moments
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes, Termination
from dfssqp_fast.methods.batch.calibration.search_state import (
    SearchEnd,
    SearchState,
    with_larger_units,
)
from dfssqp_fast.methods.batch.calibration.search_step import StepQuality, plan_step
from dfssqp_fast.methods.batch.calibration.start_search import StartSearch
from dfssqp_fast.methods.batch.calibration.stencil import Stencil, StencilEstimate
from dfssqp_fast.methods.batch.calibration.units import scale_at
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.protocol import LARGEST_ARRAY


@dataclass(frozen=True)
class StencilPhase:
    """The stencil that gives the next step."""

    search: SearchState
    scale: Floats
    at: Linearisation
    stencil: Stencil

    @classmethod
    def start(
        cls, context: Context, search: SearchState, values: Floats | None = None
    ) -> StencilPhase | Termination:
        scale, d = search.scale(context), search.x.size
        at = context.linearise(search.x, scale, values)
        if isinstance(at, Termination):
            return at
        free = at.equality_face.tangent
        count = free.shape[1]
        affordable = context.total / settings.BUDGET_PER_CURVATURE_PROBE
        if count * (count + 1) > max(min(affordable, LARGEST_ARRAY / (8 * d)), 4 * d):
            free = free[:, :0]
        # Probing along the last principal axes keeps a steep direction's error out of a flat one.
        directions = search.principal_axes(scale, free)
        radii = np.clip(search.radii / scale, settings.MIN_STENCIL_RADIUS, settings.MODEL_RANGE)
        stencil = Stencil.around(context.region(scale), at.point, radii, directions)
        return cls(search, scale, at, stencil)

    def probes(self, context: Context) -> Probes:
        return Probes.replicated(self.stencil.points(self.search.replicates) * self.scale)

    def advance(
        self, context: Context, values: Floats
    ) -> StencilPhase | StartSearch | LineSearch | Termination:
        estimate = self.stencil.estimate(values.reshape(self.search.replicates, -1))
        search, region = self._search_after(estimate), context.region(self.scale)
        if estimate.failed.any():
            if np.isnan(estimate.value) and np.isnan(search.value):
                return StartSearch.about(context, search.units, self.scale, self.at)
            return self._retry(context, search)
        model, step = plan_step(region, self.at, estimate, search)
        quality = StepQuality.of(self.at, model, step, estimate)
        square = np.outer(self.scale, self.scale)
        search = replace(
            search,
            multipliers=step.multipliers,
            hessian=estimate.hessian / square,
            lagrangian=model.hessian / square,
            value=estimate.value,
            uncertainty=quality.uncertainty,
            failures=0,
        )
        length = float(np.abs(step.move).max())
        move = step.move * min(1.0, search.trust_radius / max(length, 1e-300))
        return LineSearch(
            search,
            self.scale,
            *self._trial_points(region, move),
            min(length, search.trust_radius),
            quality.significant,
            estimate.rounding,
        )

    def _search_after(self, estimate: StencilEstimate) -> SearchState:
        search, radii = self.search, estimate.radii * self.scale
        # A variable that must be probed very closely is smaller than it was taken for.
        units = np.maximum(settings.RADII_PER_UNIT * radii, search.units / settings.UNIT_FACTOR)
        return replace(
            search,
            radii=radii,
            units=np.minimum(search.units, units),
            no_signal=search.no_signal & estimate.no_signal,
            smooth_noise=search.smooth_noise and estimate.smooth_noise,
            noise_free=search.noise_free and estimate.noise_free,
        )

    def _trial_points(self, region: Region, move: Floats) -> tuple[Floats, Floats, Floats]:
        """The fractions of `move` that could be projected, their points, and the constraints."""
        at = self.at
        trials = [(0.0, at.point, at.values)]
        for fraction in settings.STEP_FRACTIONS:
            target = at.point + fraction * move
            if found := project(region, at, target, steps=settings.PROJECTION_STEPS):
                trials.append((fraction, *found))
        fractions, points, constraints = map(np.array, zip(*trials, strict=True))
        return fractions, points, constraints

    def _retry(self, context: Context, search: SearchState) -> StencilPhase | Termination:
        """Probe more often, and then closer in."""
        if search.failures >= settings.MOST_FAILED_STENCILS:
            return Termination(
                search.x,
                Status.FAILED_EVALUATIONS,
                "The objective gives NaN or infinity right beside x, so its slope cannot be "
                "measured. Describe its domain with bounds, or start elsewhere.",
            )
        search = replace(
            search,
            failures=search.failures + 1,
            replicates=min(search.replicates + 1, settings.RETRY_REPLICATES),
            radii=search.radii / (2 if search.failures >= settings.RETRIES_AT_FULL_RADIUS else 1),
        )
        return StencilPhase.start(context, search, self.at.values)


@dataclass(frozen=True)
class LineSearch:
    """Feasible points at several fractions of the step, compared on shared samples.

    The first is the current point. `significant` says that the slopes alone justify the step.
    Under independent noise they do so long after differences of values are lost in it.
    """

    search: SearchState
    scale: Floats
    fractions: Floats
    points: Floats
    constraints: Floats
    length: float
    significant: bool
    rounding: float

    @property
    def _replicates(self) -> int:
        return settings.FEWEST_REPLICATES + (
            0 if self.search.noise_free else self.search.replicates
        )

    def probes(self, context: Context) -> Probes:
        return Probes.repeated(self.points * self.scale, self._replicates)

    def advance(self, context: Context, values: Floats) -> StencilPhase | SearchEnd | Termination:
        chosen, score, rejected = self._choose(values.reshape(self._replicates, -1))
        gained = score > settings.CLEAR
        search = self._search_after(context, chosen, gained, rejected)
        growth = np.abs(search.x / np.maximum(np.abs(context.task.x0), search.units)).max()
        if growth > settings.UNBOUNDED_X or (gained and search.value < settings.UNBOUNDED_VALUE):
            return Termination(
                search.x,
                Status.UNBOUNDED,
                "The objective seems unbounded below: it kept falling as x ran off. Check its "
                "sign, or add the bound or constraint that is missing.",
            )
        may_double = _may_double_replicates(context, search)
        if search.stalls and not may_double:
            search = with_larger_units(context, search)
        share = settings.MOST_SEARCH_SHARE if gained else settings.SEARCH_SHARE
        if context.spent >= share * context.total or self._is_over(search, may_double, rejected):
            return SearchEnd(search)
        if search.stalls and may_double:
            search = replace(search, replicates=2 * search.replicates)
        elif score > settings.VERY_CLEAR_GAIN:
            # Past a plateau, cheaper stencils will do.
            fewer = max(search.replicates // 2, settings.FEWEST_REPLICATES)
            search = replace(search, replicates=fewer)
        return StencilPhase.start(context, search, self.constraints[chosen])

    def _is_over(self, search: SearchState, may_double: bool, rejected: bool) -> bool:
        """Whether the search has converged, or has stalled for too long."""
        shrinking = search.last_move < settings.CONVERGENCE_RATE * self.search.last_move < np.inf
        # The fewest replicates of rough noise can seem close to a minimiser even at a maximum.
        reliable = search.smooth_noise or search.replicates > settings.FEWEST_REPLICATES
        if search.is_close and (search.stalls > 0 or shrinking) and (reliable or not may_double):
            return True
        far = search.uncertainty > settings.FAR_DISTANCE
        may_improve = may_double or search.noise_free or rejected or far
        return search.stalls >= (settings.MOST_STALLS if may_improve else settings.FUTILE_STALLS)

    def _choose(self, values: Floats) -> tuple[int, float, bool]:
        """The point to move to; the best gain in standard errors; whether all are clearly worse."""
        gains = moments(values[:, :1] - values)
        best = int(np.argmax(finite(gains.mean, nan=-np.inf)))
        # Pooled over the nearer points: a far one's noise says nothing of the others'.
        pooled = finite(moments(gains.stderr[1:][self.fractions[1:] <= 1]).mean)
        most = settings.MOST_POOLING_FACTOR * finite(gains.stderr, nan=np.inf)
        errors = np.fmax(gains.stderr, np.minimum(pooled, most))
        errors += settings.ROUNDING_MARGIN * self.rounding
        score = float(gains.mean[best] / errors[best])
        gained = score > settings.CLEAR
        rejected = not (gains.mean[1:] >= -settings.LIKELY * errors[1:]).any()
        # Short steps that noise mostly drives still drift downhill, and average that noise out.
        search = self.search
        drifts = np.isfinite(search.uncertainty) or search.replicates >= settings.DRIFT_REPLICATES
        longest = 1.0 if gained or self.significant else settings.DRIFT_FRACTION * drifts
        losses = moments(values - values[:, best : best + 1])
        loss_errors = np.fmax(losses.stderr, np.minimum(errors, errors[best] or np.inf))
        as_good = losses.mean <= settings.LIKELY * loss_errors
        as_good &= (self.fractions > 0) & (self.fractions <= longest)
        if as_good.any():
            return int(np.argmax(as_good)), score, rejected
        return (best if gained else 0), score, rejected

    def _search_after(
        self, context: Context, chosen: int, gained: bool, rejected: bool
    ) -> SearchState:
        search, fraction = self.search, float(self.fractions[chosen])
        moved, radius = fraction * self.length, search.trust_radius
        progress = gained or (self.significant and fraction >= settings.PROGRESS_FRACTION)
        if rejected:
            radius = self.length / settings.REJECTION_SHRINK
        elif not progress:
            radius = max(radius / 2, min(radius, settings.START_TRUST_RADIUS))
        elif fraction >= 1:
            radius = min(max(radius, 2 * moved), settings.MAX_TRUST_RADIUS)
        else:
            radius = 2 * moved
        x = self.points[chosen] * self.scale
        # The radii keep up with a variable that grows.
        growth = np.maximum(scale_at(context.task, x, search.units) / self.scale, 1.0)
        return replace(
            search,
            x=x,
            radii=(search.radii / 2 if rejected else search.radii) * growth,
            trust_radius=max(radius, settings.RESOLUTION),
            last_move=moved if fraction >= 1 else np.inf,
            stalls=0 if progress else search.stalls + 1,
        )


def _may_double_replicates(context: Context, search: SearchState) -> bool:
    d = search.x.size
    budget = min(context.total, settings.SEARCH_BUDGET_PER_VARIABLE * d)
    affordable = min(settings.STENCIL_SHARE * budget, LARGEST_ARRAY / d)
    return not search.noise_free and 2 * search.replicates * (2 + 4 * d) <= affordable
