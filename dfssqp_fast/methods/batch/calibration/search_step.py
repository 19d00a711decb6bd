"""The step that a stencil suggests, and how far it can be believed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Mask
from dfssqp_fast.methods.batch.calibration.noise import chance_limit
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.calibration.stencil import StencilEstimate
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, Solution, convexify, solve_subproblem


def steepest_descent(at: Linearisation, objective: Quadratic) -> Solution:
    """A short step downhill, which tells which rows hold x back, and how hard."""
    stiff = 30 * objective.size * np.eye(at.point.size)
    return solve_subproblem(at, Quadratic(objective.gradient, stiff))


def plan_step(
    region: Region, at: Linearisation, reading: StencilEstimate, walk: SearchState
) -> tuple[Quadratic, Solution]:
    """The Lagrangian's model, and its minimiser within about `walk.reach`."""
    gradient, objective = reading.gradient, Quadratic(reading.gradient, reading.hessian)
    descent = steepest_descent(at, objective)
    working: Mask = descent.active | (walk.multipliers != 0)
    model = Quadratic(gradient, reading.hessian + region.curvature(at, descent.multipliers))
    curvatures, axes = model.principal_axes(at.face(descent.active).tangent)
    if curvatures.size and curvatures[0] < 0:
        # At an exact saddle there is no slope to follow, so lend it one.
        ways = np.array([axes[:, 0], -axes[:, 0]])
        way = ways[np.argmax(np.minimum(region.room(at.point, ways), 1.0))]
        if abs(gradient @ way) < -1e-6 * curvatures[0]:
            gradient = gradient + 2e-6 * curvatures[0] * way
    convex = convexify(
        at, Quadratic(gradient, model.hessian), working, 1e-9 * objective.size, walk.reach
    )
    return model, solve_subproblem(at, convex)


@dataclass(frozen=True)
class StepQuality:
    """Whether the step stands out from the noise, and how far off the minimiser may still be."""

    significant: bool
    uncertainty: float

    @classmethod
    def of(
        cls, at: Linearisation, model: Quadratic, step: Solution, reading: StencilEstimate
    ) -> StepQuality:
        curvatures, axes = model.principal_axes(at.face(step.active).tangent)
        variance = reading.gradient_variance
        score = (reading.gradient @ step.move) ** 2 / (variance @ step.move**2 + 1e-300)
        significant = bool(score > chance_limit(max(curvatures.size, 1)))
        pressed = step.active & at.inequalities
        pulls = np.abs(step.multipliers * at.norms)[pressed]
        unsure = (pulls**2 < 4 * at.rows[pressed] ** 2 @ variance).any()
        if unsure or (curvatures <= 2 * reading.curvature_noise).any():
            return cls(significant, np.inf)
        scatter = np.sqrt(axes**2 @ (variance @ axes**2 / curvatures**2))
        return cls(significant, float((np.abs(step.move) + scatter).max()))
