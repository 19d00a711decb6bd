"""The estimate: the minimiser of the summary's model under the true constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.quadratic_model import QuadraticModel
from dfssqp_fast.methods.batch.step import Iterate
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic, Solution, convexify, solve_subproblem

_CORRECTIONS = 8
_REACH = 0.25
_CHEAP_CURVATURE = 20
"""Up to this many variables, the constraints' curvature is renewed at every correction."""


@dataclass(frozen=True)
class Estimate:
    """A feasible point with the model there.

    Attributes:
        lagrangian, bending: its model about `at.point`, and the constraints' part of the Hessian.
        solution: of the subproblem there; its move is what the corrections left undone.
        offset: from the averaged iterate, along the axes.
    """

    at: Linearisation
    lagrangian: Quadratic
    bending: Floats
    solution: Solution
    offset: Floats
    value: float


@dataclass(frozen=True)
class ConstrainedModel:
    """The objective's model with the constraints. `floor` is the least curvature of a step."""

    region: Region
    axes: Floats
    summary: QuadraticModel
    floor: float

    @cached_property
    def _hessian(self) -> Floats:
        return self.axes.T @ self.summary.hessian @ self.axes

    def corrected(self, last: Iterate) -> Estimate:
        """From the averaged iterate, by Newton's method on the model."""
        start = self._at(self._feasible(last.at, self.summary.centre), last.bending, last.active)
        return self._converge(start, 1e-4)

    def uncorrected(self, last: Iterate) -> Estimate:
        """The last iterate as it is. The move that remains shows whether it has arrived."""
        return self._at(last.at, last.bending, last.active)

    def tilted(self, found: Estimate, tilt: Floats) -> Estimate:
        """What the estimate would be, were the gradient greater by `tilt`."""
        summary = replace(self.summary, slopes=self.summary.slopes + self.axes @ tilt)
        fit = replace(self, summary=summary)
        return fit._converge(fit._at(found.at, found.bending, found.solution.active), 1e-2)

    def _converge(self, found: Estimate, reduction: float) -> Estimate:
        """Newton steps, until they have shrunk by `reduction` or leave the model's range."""
        small = max(reduction * float(np.abs(found.solution.move).max()), 1e-11)
        for count in range(_CORRECTIONS):
            solution = found.solution
            target = _snap(self.region, found.at.point + solution.move, solution.sides)
            if np.abs(target - self.summary.centre).max() > 2 * _REACH:
                break
            at, bending = self._feasible(found.at, target), found.bending
            if count == 0 or at.point.size <= _CHEAP_CURVATURE:
                bending = self.region.curvature(at, solution.multipliers)
            found = self._at(at, bending, solution.active)
            if np.abs(found.solution.move).max() <= small:
                break
        return found

    def _feasible(self, near: Linearisation, target: Floats) -> Linearisation:
        found = project(self.region, near, target)
        return (found and self.region.linearise(*found)) or near

    def _at(self, at: Linearisation, bending: Floats, working: Mask) -> Estimate:
        summary = self.summary
        offset = self.axes @ (at.point - summary.centre)
        rise = summary.hessian @ offset
        lagrangian = Quadratic((summary.slopes + rise) @ self.axes, self._hessian + bending)
        solution = solve_subproblem(
            at, convexify(at, lagrangian, working, 1e-3 * self.floor, _REACH)
        )
        value = float(summary.value + (summary.slopes + rise / 2) @ offset)
        return Estimate(at, lagrangian, bending, solution, offset, value)


def _snap(region: Region, point: Floats, sides: Floats) -> Floats:
    """Put the variables that a bound holds exactly on it."""
    sides = sides[region.count :]
    return np.where(sides > 0, region.upper, np.where(sides < 0, region.lower, point))
