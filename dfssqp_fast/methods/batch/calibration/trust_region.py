"""The way in: trust-region SQP steps along the feasible set, accepted on paired comparisons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.arrays import finite
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.noise import moments
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes, Termination
from dfssqp_fast.methods.batch.calibration.search_state import (
    SearchEnd,
    SearchState,
    enlarged,
    undifferentiable,
)
from dfssqp_fast.methods.batch.calibration.search_step import StepQuality, plan_step
from dfssqp_fast.methods.batch.calibration.start_search import StartSearch
from dfssqp_fast.methods.batch.calibration.stencil import Stencil
from dfssqp_fast.methods.batch.calibration.units import scale_at
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.protocol import LARGEST_ARRAY

_FRACTIONS = (2.0, 1.0, 0.5, 0.2, 0.05)
_CLEAR = 3.0
"""Standard errors by which a trial point must be better to count as a gain."""
_LONGEST_REACH = 2.0
_FAR = 0.15
"""Beyond this distance the way in keeps trying, since a ladder in the wrong place costs more."""
_RUNAWAY = 1e12
_BOTTOMLESS = -1e90
_PATIENCE = 12
"""Stencils in a row that may fail."""

# Shares of the budget: for one stencil, for its cross terms, and for the whole way in, which may
# take longer while it still lowers the objective.
_STENCIL_SHARE = 0.02
_CROSS_TERM_SHARE = 0.01
_USUAL_SHARE = 0.2
_UTMOST_SHARE = 0.7


@dataclass(frozen=True)
class StencilPhase:
    """The stencil that gives the next step."""

    walk: SearchState
    scale: Floats
    at: Linearisation
    stencil: Stencil

    @classmethod
    def start(
        cls, context: Context, walk: SearchState, values: Floats | None = None
    ) -> StencilPhase | Termination:
        scale = scale_at(context.task, walk.x, walk.units)
        region, point = context.region(scale), walk.x / scale
        at = region.linearise(point, region.at(point) if values is None else values)
        if at is None:
            return undifferentiable(walk.x)
        # Probing along the last principal axes keeps a steep direction's error out of a flat one.
        free = at.equality_face.tangent
        count = free.shape[1]
        affordable = min(_CROSS_TERM_SHARE * context.total, LARGEST_ARRAY / (8 * point.size))
        if count * (count + 1) > max(affordable, 4 * point.size):
            free = free[:, :0]
        previous = Quadratic(point, walk.lagrangian * np.outer(scale, scale))
        directions = previous.principal_axes(free)[1].T
        radii = np.clip(walk.radii / scale, 1e-6, 0.5)
        return cls(walk, scale, at, Stencil.around(region, point, radii, directions))

    def probes(self, context: Context) -> Probes:
        return Probes.replicated(self.stencil.points(self.walk.replicates) * self.scale)

    def advance(
        self, context: Context, values: Floats
    ) -> StencilPhase | StartSearch | LineSearch | SearchEnd | Termination:
        walk, region = self.walk, context.region(self.scale)
        reading = self.stencil.read(values.reshape(walk.replicates, -1))
        walk = replace(
            walk,
            radii=reading.radii * self.scale,
            # A variable that must be probed very closely is smaller than it was taken for.
            units=np.minimum(
                walk.units, np.maximum(30 * reading.radii * self.scale, walk.units / 4)
            ),
            blank=walk.blank & reading.blank,
            smooth=walk.smooth and reading.smooth,
            quiet=walk.quiet and reading.quiet,
        )
        if reading.failed.any():
            if np.isnan(reading.value) and np.isnan(walk.value):
                return StartSearch.about(context, walk.units, self.scale, self.at)
            return self._retry(context, walk)
        model, solution = plan_step(region, self.at, reading, walk)
        prospect = StepQuality.of(self.at, model, solution, reading)
        square = np.outer(self.scale, self.scale)
        walk = replace(
            walk,
            multipliers=solution.multipliers,
            hessian=reading.hessian / square,
            lagrangian=model.hessian / square,
            value=reading.value,
            uncertainty=prospect.uncertainty,
            failures=0,
        )
        length = float(np.abs(solution.move).max())
        if walk.is_close and length <= 1e-4:
            return SearchEnd(walk)
        move = solution.move * min(1.0, walk.reach / max(length, 1e-300))
        fractions, points, constraints = [0.0], [self.at.point], [self.at.values]
        for fraction in _FRACTIONS:
            found = project(region, self.at, self.at.point + fraction * move, steps=20)
            if found is not None:
                fractions.append(fraction)
                points.append(found[0])
                constraints.append(found[1])
        return LineSearch(
            walk,
            self.scale,
            np.array(fractions),
            np.array(points),
            np.array(constraints),
            min(length, walk.reach),
            prospect.significant,
            reading.rounding,
        )

    def _retry(self, context: Context, walk: SearchState) -> StencilPhase | Termination:
        """Probe closer in, and more often."""
        if walk.failures >= _PATIENCE:
            return Termination(
                walk.x,
                Status.FAILED_EVALUATIONS,
                "The objective gives NaN or infinity right beside x, so its slope cannot be "
                "measured. Describe its domain with bounds, or start elsewhere.",
            )
        walk = replace(walk, failures=walk.failures + 1, replicates=min(walk.replicates + 1, 8))
        if walk.failures > 2:
            walk = replace(walk, radii=walk.radii / 2)
        return StencilPhase.start(context, walk, self.at.values)


@dataclass(frozen=True)
class LineSearch:
    """Feasible points at several fractions of the step, compared on shared samples.

    The first is the current point. `significant` says that the slopes alone vouch for the step,
    which under independent noise they can long after differences of values have stopped to.
    """

    walk: SearchState
    scale: Floats
    fractions: Floats
    points: Floats
    constraints: Floats
    length: float
    significant: bool
    rounding: float

    @property
    def _replicates(self) -> int:
        return 2 if self.walk.quiet else self.walk.replicates + 2

    def probes(self, context: Context) -> Probes:
        return Probes.replicated(np.tile(self.points * self.scale, (self._replicates, 1, 1)))

    def advance(self, context: Context, values: Floats) -> StencilPhase | SearchEnd | Termination:
        chosen, clarity, refuted = self._choose(values.reshape(self._replicates, -1))
        gained = clarity > _CLEAR
        walk = self._walk_after(chosen, gained, refuted)
        # The radii keep up with a variable that grows.
        growth = np.maximum(scale_at(context.task, walk.x, walk.units) / self.scale, 1.0)
        walk = replace(walk, radii=walk.radii * growth)
        distance = np.abs(walk.x / np.maximum(np.abs(context.task.x0), walk.units)).max()
        if distance > _RUNAWAY or (gained and walk.value < _BOTTOMLESS):
            return Termination(
                walk.x,
                Status.UNBOUNDED,
                "The objective seems unbounded below: it kept falling as x ran off. Check its "
                "sign, or add the bound or constraint that is missing.",
            )
        size = Stencil.size(walk.x.size, 0) * walk.replicates
        affordable = _STENCIL_SHARE * min(context.total, 5000 * walk.x.size)
        may_grow = not walk.quiet and 2 * size <= min(affordable, LARGEST_ARRAY / walk.x.size)
        if walk.stalls and not may_grow and (larger := enlarged(context, walk)) is not None:
            walk = larger
        converging = walk.stalls > 0 or walk.last_move < 0.3 * self.walk.last_move < np.inf
        # Two replicates of rough noise can seem close to a minimiser by chance, even at a maximum.
        converging &= walk.smooth or walk.replicates > 2 or not may_grow
        hopeful = may_grow or walk.quiet or refuted or walk.uncertainty > _FAR
        if (
            (walk.is_close and converging)
            or walk.stalls >= (8 if hopeful else 2)
            or context.spent >= (_UTMOST_SHARE if gained else _USUAL_SHARE) * context.total
        ):
            return SearchEnd(walk)
        if walk.stalls and may_grow:
            walk = replace(walk, replicates=2 * walk.replicates)
        elif clarity > 3 * _CLEAR:
            # Past a plateau, the way goes on with cheaper stencils.
            walk = replace(walk, replicates=max(walk.replicates // 2, 2))
        return StencilPhase.start(context, walk, self.constraints[chosen])

    def _choose(self, values: Floats) -> tuple[int, float, bool]:
        """The point to move to; the best gain in standard errors; whether all are clearly worse."""
        gains = moments(values[:, :1] - values)
        best = int(np.argmax(finite(gains.mean, nan=-np.inf)))
        # Pooled over the nearer points: a wild one's noise says nothing of the others'.
        pooled = finite(moments(gains.stderr[1:][self.fractions[1:] <= 1]).mean)
        errors = np.fmax(gains.stderr, np.minimum(pooled, 3 * finite(gains.stderr, nan=np.inf)))
        errors += 4 * self.rounding
        clarity = float(gains.mean[best] / errors[best])
        gained = clarity > _CLEAR
        refuted = not (gains.mean[1:] >= -2 * errors[1:]).any()
        # Half steps that noise mostly drives still drift downhill, and average that noise out.
        drifts = np.isfinite(self.walk.uncertainty) or self.walk.replicates >= 8
        longest = 1.0 if gained or self.significant else 0.5 * drifts
        losses = moments(values - values[:, best : best + 1])
        tolerance = 2 * np.fmax(losses.stderr, np.minimum(errors, errors[best] or np.inf))
        as_good = (losses.mean <= tolerance) & (self.fractions > 0) & (self.fractions <= longest)
        if as_good.any():
            return int(np.argmax(as_good)), clarity, refuted
        return (best if gained else 0), clarity, refuted

    def _walk_after(self, chosen: int, gained: bool, refuted: bool) -> SearchState:
        walk, fraction = self.walk, float(self.fractions[chosen])
        moved = fraction * self.length
        progress = gained or (self.significant and fraction >= 0.5)
        if refuted:
            reach = self.length / 30
        elif not progress:
            reach = max(walk.reach / 2, min(walk.reach, 0.5 if walk.uncertainty > _FAR else 0.25))
        elif fraction >= 1:
            reach = min(max(walk.reach, 2 * moved), _LONGEST_REACH)
        else:
            reach = max(2 * moved, walk.reach / 8)
        return replace(
            walk,
            x=self.points[chosen] * self.scale,
            radii=walk.radii / 2 if refuted else walk.radii,
            reach=max(reach, 1e-9),
            last_move=moved if fraction >= 1 else np.inf,
            stalls=0 if progress else walk.stalls + 1,
        )
