"""`Config.average`: the averaged iterate, corrected by Newton's method on the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.config import Config
from dfssqp_ref.extensions.batched.algorithm import State, design_of
from dfssqp_ref.extensions.batched.model import Model
from dfssqp_ref.extensions.batched.probes import axis_matrix
from dfssqp_ref.extensions.batched.projection import project
from dfssqp_ref.extensions.batched.region import (
    Rows,
    ScaledProblem,
    Sides,
    constraint_curvature,
    linearise,
)
from dfssqp_ref.extensions.batched.subproblem import Solution, convexify, newton_step

_CORRECTIONS = 8
_REACH = 0.25
_FLOOR_SHARE = 1e-3
_ALWAYS_RENEWED = 20
"""With more variables, the constraints' curvature is renewed at the first correction only."""


@dataclass(frozen=True)
class Estimate:
    """The model at `rows.u`, which lies at `offset` from ū along the axes.

    Attributes:
        g, B: the objective's gradient and the Lagrangian's Hessian, of which `bending` is part.
        solution: the Newton step that remains.
    """

    rows: Rows
    offset: Array
    value: float
    g: Array
    B: Array
    bending: Array
    solution: Solution


def model_at(model: Model, config: Config, rows: Rows, bending: Array, working: Sides) -> Estimate:
    Q, slopes = axis_matrix(design_of(config)), np.array([slope.value for slope in model.slopes])
    s = Q @ (rows.u - model.u_bar)
    value = model.value.value + slopes @ s + s @ model.H @ s / 2
    g, B = Q.T @ (slopes + model.H @ s), Q.T @ model.H @ Q + bending
    B_tilde = convexify(B, g, rows, working, _FLOOR_SHARE * config.hessian_bounds[0], _REACH)
    return Estimate(rows, s, float(value), g, B, bending, newton_step(B_tilde, g, rows))


def feasible_rows(problem: ScaledProblem, near: Rows, target: Array) -> Rows:
    """The rows at the projection of `target`; `near` itself if there is none."""
    u = project(problem, near, target)
    return near if u is None else linearise(problem, u) or near


def newton_target(problem: ScaledProblem, estimate: Estimate) -> Array:
    """u + Δu, with each variable that a bound holds exactly on it."""
    target = estimate.rows.u + estimate.solution.du
    for i, side in estimate.solution.held.items():
        if i >= problem.m:
            target[i - problem.m] = estimate.rows.limit(i, side)
    return target


def corrected_average(
    model: Model, last: State, problem: ScaledProblem, config: Config
) -> Estimate:
    """Projected Newton steps from ū, until they shrink by 10⁻⁴ or would lead too far from it."""
    rows = feasible_rows(problem, last.rows, model.u_bar)
    estimate = model_at(model, config, rows, last.bending, last.working)
    small = max(1e-4 * max(abs(estimate.solution.du)), 1e-11)
    for count in range(_CORRECTIONS):
        target = newton_target(problem, estimate)
        # Two steps of full length end exactly at this distance, where rounding must not decide.
        if max(abs(target - model.u_bar)) > 2 * _REACH + 1e-9:
            break
        rows, bending = feasible_rows(problem, estimate.rows, target), estimate.bending
        if count == 0 or len(target) <= _ALWAYS_RENEWED:
            bending = constraint_curvature(problem, rows.u, estimate.solution.lam)
        estimate = model_at(model, config, rows, bending, estimate.solution.held)
        if max(abs(estimate.solution.du)) <= small:
            break
    return estimate
