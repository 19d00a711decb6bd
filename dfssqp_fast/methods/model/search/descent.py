"""SQP on the models, under the true constraints, as far as the models can be believed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, convexify, solve_subproblem
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.search.face import TIGHT, first_order_multipliers
from dfssqp_fast.methods.model.search.merit import Merit
from dfssqp_fast.methods.model.space.domain import Domain
from dfssqp_fast.methods.model.space.trust_region import is_within

_LENGTHS = (1.0, 0.4, 0.1, 0.02)


@dataclass(frozen=True)
class _Trial:
    point: Floats
    values: Floats
    merit: float
    objective: Quadratic


@dataclass(frozen=True)
class Descent:
    """The search for a feasible minimiser of `merit`, among the points where calls are of use.

    Attributes:
        ends: those of the trust region, (2, d).
    """

    merit: Merit
    region: Region
    domain: Domain
    ends: Floats

    def from_best(self, at: Linearisation) -> Linearisation:
        """From `at`, or from the live point that the model thinks lowest, if that is better."""
        points = self.merit.models[0].groups.x
        usable = self.domain.allows(points)
        lowest = points[np.argmin(np.where(usable, self.merit.at_points(), np.inf))]
        here, there = self._trial(at, at.point), self._trial(at, lowest / self.region.scale)
        if there is not None and (here is None or there.merit < here.merit):
            return self.run(self.region.linearise(there.point, there.values) or at)
        if here is None:
            return self.run(self._likeliest(at, points[-2 * settings.SPARE_POINTS :]))
        return self._descend(at, here)

    def _likeliest(self, at: Linearisation, points: Floats) -> Linearisation:
        """Among the feasible points near `points`, the one at which a call is likeliest to work."""
        region = self.region
        found = [each for x in points if (each := project(region, at, x / region.scale, steps=20))]
        found.append((at.point, at.values))
        chances = self.domain.chance(np.array([each[0] for each in found]) * region.scale, True)
        return region.linearise(*found[int(np.argmax(chances))]) or at

    def run(self, at: Linearisation) -> Linearisation:
        here = self._trial(at, at.point)
        return at if here is None else self._descend(at, here)

    def _descend(self, at: Linearisation, best: _Trial) -> Linearisation:
        region, (lower, upper) = self.region, self._trust_region(at)
        active_set = first_order_multipliers(at, best.objective.gradient)
        multipliers, working, gains = active_set.multipliers, active_set.active, 0.0
        for count in range(settings.NEWTON_STEPS):
            if count % 3 == 0:
                bending = region.curvature(at, multipliers)
            within = Linearisation(at.point, at.values, at.jacobian, lower, upper)
            lagrangian = Quadratic(best.objective.gradient, best.objective.hessian + bending)
            convex = _convex(within, lagrangian, working)
            solution = solve_subproblem(within, convex)
            sides = solution.sides[region.count :]
            limit = np.where(sides > 0, upper[region.count :], lower[region.count :])
            target = np.where(sides == 0, at.point + solution.move, limit)
            better = self._line_search(at, best, target, solution.active)
            if better is None or (moved := region.linearise(better.point, better.values)) is None:
                break
            gain, gains = best.merit - better.merit, gains + best.merit - better.merit
            at, best, multipliers, working = moved, better, solution.multipliers, solution.active
            if gain < (settings.LAST_STEP_GAIN if self.merit.caution else 1e-8) * gains:
                break
        return at

    def _trust_region(self, at: Linearisation) -> tuple[Floats, Floats]:
        """The rows' limits, with the bounds drawn in to the data and the remainder's reach."""
        ends, region = self.ends, self.region
        for model in self.merit.models:
            w = model.coordinates.of(at.point * region.scale)
            reach = model.coordinates.point(w + settings.TRUST * np.array([[-1.0], [1.0]]))
            ends = reach.clip(*ends)
        ends, m = ends / region.scale, region.count
        return np.concatenate((at.lower[:m], ends[0])), np.concatenate((at.upper[:m], ends[1]))

    def _line_search(
        self, at: Linearisation, best: _Trial, target: Floats, active: Mask
    ) -> _Trial | None:
        for length in _LENGTHS:
            point = self._corrected(at, target + (1 - length) * (at.point - target), active)
            trial = self._trial(at, point)
            if trial is not None and trial.merit < best.merit:
                return trial
        return None

    def _corrected(self, at: Linearisation, point: Floats, active: Mask) -> Floats:
        """`point`, moved so that the `active` rows have the values that their tangents promised.

        A straight step may leave a curved inequality for its inside, and lose what it gained.
        """
        region, m = self.region, self.region.count
        if not m or not (active & at.inequalities)[:m][~region.constraints.linear_rows].any():
            return point
        promised, inverse = at.values + at.jacobian @ (point - at.point), at.face(active).inverse
        best, least = point, np.inf
        for _ in range(settings.NEWTON_STEPS):
            gaps = (np.pad(promised - region.at(point), (0, point.size)) / at.norms)[active]
            if not (gap := np.abs(gaps).max()) < least:
                break
            best, least, point = point, gap, region.clip(point + inverse @ gaps)
            if gap < TIGHT / 10:
                break
        return best

    def _trial(self, near: Linearisation, target: Floats) -> _Trial | None:
        found = project(self.region, near, target, steps=20)
        if found is None:
            return None
        x = found[0] * self.region.scale
        if not (is_within(x, self.ends) and self.domain.allows(x[None])[0]):
            return None
        merit, objective = self.merit.at(x)
        return _Trial(*found, merit, objective) if math.isfinite(merit + objective.size) else None


def _convex(at: Linearisation, model: Quadratic, working: Mask) -> Quadratic:
    """A convex `model`. Negative curvature gets a small slope, so that a saddle is left."""
    (curvatures, axes), size = model.principal_axes_on(at.face(working)), model.size
    if curvatures.size and abs(model.gradient @ axes[:, 0]) < -1e-3 * curvatures[0]:
        model = Quadratic(model.gradient + 2e-3 * curvatures[0] * axes[:, 0], model.hessian)
    convex = convexify(at, model, working, 1e-10 * size, 1.0)
    if not (held := working & at.inequalities).any():
        return convex
    # Next to no curvature across the face would leave the subproblem to rounding.
    normals = at.rows[held]
    return Quadratic(model.gradient, convex.hessian + 1e-3 * size * normals.T @ normals)
