"""`Config.project`: back onto the constraints, by Newton's method with a kept Jacobian."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.extensions.batched.region import Rows, ScaledProblem, linearise
from dfssqp_ref.extensions.batched.subproblem import solve_programme

FEASIBLE = 1e-12
_FEASIBLE_IF_STUCK = 1e-9
_NEWTON_STEPS = 60
_LINE_SEARCH = 12
_RETREATS = 4


def infeasibility(problem: ScaledProblem, rows: Rows, u: Array) -> float:
    """The norm of the constraints' violations at u, each over its ‖Aᵢ‖; NaN where c fails."""
    c = problem.c(u)
    if not np.isfinite(c).all():
        return math.nan
    return math.hypot(
        *(min(rows.slack(i, side, c[i]), 0.0) for i in range(problem.m) for side in (1, -1))
    )


def least_move(problem: ScaledProblem, rows: Rows, u: Array) -> Array | None:
    """The shortest Δu that meets the rows, with the levels at u and the gradients of `rows`."""
    here = replace(rows, u=u, levels=np.concatenate([problem.c(u), u]))
    solution = solve_programme(np.eye(len(u)), np.zeros(len(u)), here)
    return None if solution is None else solution.du


def closer_point(problem: ScaledProblem, rows: Rows, u: Array, tries: int) -> Array | None:
    """u + tΔu for the first t of 1, ½, … that cuts the infeasibility by the share t / 10.

    The first t is smaller where a coordinate would move by more than max(2, ‖u‖∞).
    """
    du = least_move(problem, rows, u)
    if du is None:
        return None
    longest = max(2.0, *np.abs(u))
    first = longest / max(longest, *np.abs(du))
    for t in first / 2.0 ** np.arange(tries):
        trial = problem.clip(u + t * du)
        if infeasibility(problem, rows, trial) < (1 - t / 10) * infeasibility(problem, rows, u):
            return trial
    return None


def project(problem: ScaledProblem, near: Rows, target: Array) -> Array | None:
    """A feasible point close to `target`, or None.

    The gradients of `near` are kept until a step fails to cut the infeasibility tenfold. Only
    gradients taken at the point itself get a line search.
    """
    u = problem.clip(target)
    rows: Rows | None = near
    for _ in range(_NEWTON_STEPS):
        if rows is None or math.isnan(before := infeasibility(problem, rows, u)):
            return None
        if before <= FEASIBLE:
            return u
        current = np.array_equal(rows.u, u)
        closer = closer_point(problem, rows, u, _LINE_SEARCH if current else 1)
        if closer is None and current:
            return u if before <= _FEASIBLE_IF_STUCK else None
        u = u if closer is None else closer
        if infeasibility(problem, rows, u) > before / 10:
            rows = linearise(problem, u)
    return None


def arrive(problem: ScaledProblem, rows: Rows, move: Array, projected: bool) -> Rows:
    """The rows at u + move, clipped or projected. If that fails the move is halved, or u stays."""
    for halvings in range(_RETREATS):
        target = rows.u + move / 2**halvings
        u = project(problem, rows, target) if projected else problem.clip(target)
        if u is not None and (there := linearise(problem, u)) is not None:
            return there
    return rows
