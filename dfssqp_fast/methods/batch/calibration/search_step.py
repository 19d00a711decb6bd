"""The step that a stencil suggests, and how far it can be believed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.noise import step_threshold
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.batch.calibration.stencil import StencilEstimate
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, Solution, convexify, solve_subproblem


def steepest_descent(at: Linearisation, objective: Quadratic) -> Solution:
    """A short step downhill, which estimates the active rows and their multipliers."""
    hessian = settings.DESCENT_CURVATURE * objective.size * np.eye(at.point.size)
    return solve_subproblem(at, Quadratic(objective.gradient, hessian))


def plan_step(
    region: Region, at: Linearisation, estimate: StencilEstimate, search: SearchState
) -> tuple[Quadratic, Solution]:
    """The Lagrangian's model, and its minimiser within about the trust radius."""
    gradient, objective = estimate.gradient, Quadratic(estimate.gradient, estimate.hessian)
    descent = steepest_descent(at, objective)
    model = Quadratic(gradient, estimate.hessian + region.curvature(at, descent.multipliers))
    curvatures, axes = model.principal_axes(at.face(descent.active).tangent)
    if curvatures.size and curvatures[0] < 0:
        # At an exact saddle there is no slope to follow, so add one towards the roomier side.
        sides = np.array([axes[:, 0], -axes[:, 0]])
        direction = sides[np.argmax(np.minimum(region.room(at.point, sides), 1.0))]
        if abs(gradient @ direction) < -settings.SADDLE_SLOPE * curvatures[0]:
            gradient = gradient + 2 * settings.SADDLE_SLOPE * curvatures[0] * direction
    working = descent.active | (search.multipliers != 0)
    floor = settings.SEARCH_CURVATURE_FLOOR * objective.size
    convex = convexify(at, Quadratic(gradient, model.hessian), working, floor, search.trust_radius)
    return model, solve_subproblem(at, convex)


@dataclass(frozen=True)
class StepQuality:
    """Whether the step stands out from the noise, and how far off the minimiser may still be."""

    significant: bool
    uncertainty: float

    @classmethod
    def of(
        cls, at: Linearisation, model: Quadratic, step: Solution, estimate: StencilEstimate
    ) -> StepQuality:
        curvatures, axes = model.principal_axes(at.face(step.active).tangent)
        variance = estimate.gradient_variance
        score = (estimate.gradient @ step.move) ** 2 / (variance @ step.move**2 + 1e-300)
        significant = bool(score > step_threshold(max(curvatures.size, 1)))
        if (curvatures <= settings.LIKELY * estimate.curvature_noise).any():
            return cls(significant, np.inf)
        stderr = np.sqrt(axes**2 @ (variance @ axes**2 / curvatures**2))
        return cls(significant, float((np.abs(step.move) + stderr).max()))
