"""The estimate: the minimiser of the summary's model under the true constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.batched.step import Iterate
from dfssqp_fast.batched.summary import Summary
from dfssqp_fast.engine import Floats
from dfssqp_fast.geometry.linearisation import Linearisation
from dfssqp_fast.geometry.projection import project
from dfssqp_fast.geometry.region import Region
from dfssqp_fast.geometry.subproblem import Quadratic, Solution, convexify, solve_subproblem

_CORRECTIONS = 8
_REACH = 0.25


@dataclass(frozen=True)
class Estimate:
    """A feasible point with the model there.

    Attributes:
        objective, lagrangian: the models about `at.point`.
        solution: of the subproblem there; its move is what the corrections left undone.
        offset: from the averaged iterate, along the axes.
    """

    at: Linearisation
    objective: Quadratic
    lagrangian: Quadratic
    solution: Solution
    offset: Floats
    value: float


def estimate(
    region: Region, axes: Floats, summary: Summary, last: Iterate, floor: float, corrected: bool
) -> Estimate:
    """From the averaged iterate, with Newton corrections; or, uncorrected, at the last iterate."""
    hessian = axes.T @ summary.hessian @ axes
    at, active, bending = last.at, last.active, last.bending
    target = summary.centre if corrected else last.at.point
    previous = np.inf
    for count in range(_CORRECTIONS):
        found = project(region, at, target)
        at = (found and region.linearise(*found)) or at
        offset = axes @ (at.point - summary.centre)
        gradient = (summary.slopes + summary.hessian @ offset) @ axes
        model = Quadratic(gradient, hessian + bending)
        solution = solve_subproblem(at, convexify(at, model, active, 1e-3 * floor, _REACH))
        if count == 0 or (at.point.size <= 20 and count == 1):
            bending = region.curvature(at, solution.multipliers)
        size, active = float(np.abs(solution.move).max()), solution.active
        wandered = np.abs(at.point + solution.move - summary.centre).max() > 2 * _REACH
        if not corrected or wandered or size <= 1e-11 or size <= 1e-4 * previous < np.inf:
            break
        previous = size if count == 0 else previous
        target = _snap(region, at.point + solution.move, solution.sides[region.count :])
    value = summary.value + (summary.slopes + summary.hessian @ offset / 2) @ offset
    lagrangian = Quadratic(gradient, hessian + bending)
    return Estimate(at, Quadratic(gradient, hessian), lagrangian, solution, offset, float(value))


def _snap(region: Region, point: Floats, sides: Floats) -> Floats:
    """Put the variables that a bound holds exactly on it."""
    return np.where(sides > 0, region.upper, np.where(sides < 0, region.lower, point))
