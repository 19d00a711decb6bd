"""The estimate: the minimiser of the objective's model under the true constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.quadratic_model import QuadraticModel
from dfssqp_fast.methods.batch.step import Iterate
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, Solution, convexify, solve_subproblem


@dataclass(frozen=True)
class Estimate:
    """A feasible point with the model there.

    Attributes:
        lagrangian: its model about `at.point`.
        constraint_hessian: the constraints' part of its Hessian.
        solution: of the subproblem there; its move is what the corrections left undone.
        offset: from the averaged iterate, along the axes.
    """

    at: Linearisation
    lagrangian: Quadratic
    constraint_hessian: Floats
    solution: Solution
    offset: Floats
    value: float


@dataclass(frozen=True)
class ConstrainedModel:
    """The objective's model with the constraints. `floor` is the least curvature of a step."""

    region: Region
    axes: Floats
    objective: QuadraticModel
    floor: float

    @cached_property
    def _hessian(self) -> Floats:
        return self.axes.T @ self.objective.hessian @ self.axes

    def corrected(self, last: Iterate) -> Estimate:
        """From the averaged iterate, by Newton's method on the model."""
        at = self._feasible(last.at, self.objective.centre)
        start = self._at(at, last.constraint_hessian, last.active)
        return self._converge(start, settings.CORRECTION_REDUCTION)

    def uncorrected(self, last: Iterate) -> Estimate:
        """The last iterate as it is. The move that remains shows whether it has arrived."""
        return self._at(last.at, last.constraint_hessian, last.active)

    def perturbed(self, estimate: Estimate, change: Floats) -> Estimate:
        """What the estimate would be, were the gradient greater by `change`."""
        objective = replace(self.objective, slopes=self.objective.slopes + self.axes @ change)
        model = replace(self, objective=objective)
        start = model._at(estimate.at, estimate.constraint_hessian, estimate.solution.active)
        return model._converge(start, settings.PERTURBED_REDUCTION)

    def _converge(self, estimate: Estimate, reduction: float) -> Estimate:
        """Newton steps, until they have shrunk by `reduction` or leave the model's range."""
        small = max(
            reduction * float(np.abs(estimate.solution.move).max()), settings.NEGLIGIBLE_CORRECTION
        )
        for count in range(settings.MOST_NEWTON_STEPS):
            solution = estimate.solution
            target = _on_bounds(self.region, estimate.at.point + solution.move, solution.sides)
            # Two steps of full length end exactly on the range, where rounding must not decide.
            if np.abs(target - self.objective.centre).max() > settings.MODEL_RANGE + 1e-9:
                break
            at, constraint_hessian = (
                self._feasible(estimate.at, target),
                estimate.constraint_hessian,
            )
            if count == 0 or at.point.size <= settings.CHEAP_CURVATURE_VARIABLES:
                constraint_hessian = self.region.curvature(at, solution.multipliers)
            estimate = self._at(at, constraint_hessian, solution.active)
            if np.abs(estimate.solution.move).max() <= small:
                break
        return estimate

    def _feasible(self, near: Linearisation, target: Floats) -> Linearisation:
        projected = project(self.region, near, target)
        return (projected and self.region.linearise(*projected)) or near

    def _at(self, at: Linearisation, constraint_hessian: Floats, working: Mask) -> Estimate:
        objective = self.objective
        offset = self.axes @ (at.point - objective.centre)
        slope_change = objective.hessian @ offset
        lagrangian = Quadratic(
            (objective.slopes + slope_change) @ self.axes, self._hessian + constraint_hessian
        )
        floor = settings.CORRECTION_FLOOR_SHARE * self.floor
        convex = convexify(at, lagrangian, working, floor, settings.MAX_STEP)
        value = float(objective.value + (objective.slopes + slope_change / 2) @ offset)
        return Estimate(
            at, lagrangian, constraint_hessian, solve_subproblem(at, convex), offset, value
        )


def _on_bounds(region: Region, point: Floats, sides: Floats) -> Floats:
    """Put the variables that a bound holds exactly on it."""
    sides = sides[region.count :]
    return np.where(sides > 0, region.upper, np.where(sides < 0, region.lower, point))
