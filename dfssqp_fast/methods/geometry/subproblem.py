"""The SQP subproblem: the paper's Newton system, or a quadratic programme under inequalities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.linearisation import RANK_TOLERANCE, Face, Linearisation


@dataclass(frozen=True)
class Solution:
    """The subproblem's move, with a multiplier for each of the m + d rows.

    `sides` is +1 on a row held at its upper limit or an equality, −1 at its lower, else 0.
    `inverse` is the model's inverse Hessian on the face of those rows, and zero across it.
    """

    move: Floats
    multipliers: Floats
    sides: Floats
    inverse: Floats

    @property
    def active(self) -> Mask:
        return np.not_equal(self.sides, 0)


@dataclass(frozen=True)
class Quadratic:
    """The model gᵀs + ½ sᵀBs of the Lagrangian."""

    gradient: Floats
    hessian: Floats

    @property
    def size(self) -> float:
        """About how much the model changes over one unit; never zero."""
        return float(np.abs(self.gradient).max() + np.abs(self.hessian).max()) or 1.0

    def principal_axes(self, basis: Floats) -> tuple[Floats, Floats]:
        """The curvatures, rising, and their directions (columns) within the span of `basis`."""
        curvatures, rotation = np.linalg.eigh(basis.T @ self.hessian @ basis)
        return curvatures, basis @ rotation


def convexify(
    at: Linearisation, model: Quadratic, working: Mask, floor: float, reach: float = np.inf
) -> Quadratic:
    """Add δᴮ, so that the model is convex wherever the equalities let x move.

    Curvatures on the face of the `working` rows are lifted to `floor`, and to where the step
    along each is at most `reach`. Off that face only the Schur complement is lifted, which leaves
    the Newton step on the face as it is: the Lagrangian need not be convex across an active row.
    """
    face = at.face(working)
    curvatures, axes = model.principal_axes(face.tangent)
    lifted = np.maximum(np.maximum(curvatures, floor), np.abs(model.gradient @ axes) / reach)
    hessian = model.hessian + (axes * (lifted - curvatures)) @ axes.T
    if face is not at.equality_face:
        free = at.equality_face.tangent
        leaving = free @ Face.of(axes.T @ free).tangent
        coupling = axes.T @ hessian @ leaving
        schur = leaving.T @ hessian @ leaving - (coupling.T / lifted) @ coupling
        curvatures, rotation = np.linalg.eigh(schur)
        axes = leaving @ rotation
        hessian = hessian + (axes * np.maximum(floor - curvatures, 0.0)) @ axes.T
    return Quadratic(model.gradient, hessian)


def solve_subproblem(at: Linearisation, model: Quadratic) -> Solution:
    """Minimise a convexified model under the linearised constraints.

    If those cannot all hold, the inequalities are left out, and the projection has the last word.
    """
    gaps = at.gaps(at.point, at.values)
    sides = at.equalities.astype(float)
    solution = _solve_on_face(at, model, gaps, sides)
    if not at.has_inequalities:
        return solution
    curvatures, axes = model.principal_axes(at.equality_face.tangent)
    if curvatures.size == 0:
        return solution
    whitening = axes / np.sqrt(np.maximum(curvatures, 1e-14 * curvatures[-1]))
    found = _shortest_detour(at, gaps, solution.move, whitening)
    if found is None or not found[1].any():
        return solution
    return _solve_on_face(at, model, gaps, sides + found[1])


def least_move(at: Linearisation, point: Floats, values: Floats) -> Floats | None:
    """The shortest move from a nearby point that meets the linearised constraints, if any does."""
    gaps = at.gaps(point, values)
    move = at.equality_face.inverse @ gaps[0][at.equalities]
    if not at.has_inequalities:
        return move
    found = _shortest_detour(at, gaps, move, at.equality_face.tangent)
    return None if found is None else move + found[0]


def _solve_on_face(
    at: Linearisation, model: Quadratic, gaps: tuple[Floats, Floats], sides: Floats
) -> Solution:
    active = sides != 0
    face = at.face(active)
    move = face.inverse @ np.where(sides > 0, gaps[1], gaps[0])[active]
    tangent = face.tangent
    reduced = tangent.T @ model.hessian @ tangent
    try:
        inverse = tangent @ np.linalg.solve(reduced, tangent.T)
    except np.linalg.LinAlgError:
        inverse = tangent @ np.linalg.pinv(reduced) @ tangent.T
    # Only the slope along the face goes in: the rest is large, and would leave its rounding.
    move = move - inverse @ (tangent @ ((model.gradient + model.hessian @ move) @ tangent))
    multipliers = np.zeros(sides.size)
    multipliers[active] = -(model.gradient + model.hessian @ move) @ face.inverse
    return Solution(move, multipliers / at.norms, sides, inverse)


def _shortest_detour(
    at: Linearisation, gaps: tuple[Floats, Floats], move: Floats, basis: Floats
) -> tuple[Floats, Floats] | None:
    """The `basis @ w` of least ‖w‖ that brings `move` within the inequalities, and the sides held.

    Lawson and Hanson's reduction of least-distance programming to non-negative least squares.
    """
    upper = np.flatnonzero(at.inequalities & np.isfinite(at.upper))
    lower = np.flatnonzero(at.inequalities & np.isfinite(at.lower))
    index = np.concatenate((upper, lower))
    sign = np.concatenate((np.ones(upper.size), -np.ones(lower.size)))
    outward = sign[:, None] * at.rows[index]
    slack = np.concatenate((gaps[1][upper], -gaps[0][lower])) - outward @ move
    sides = np.zeros(at.lower.size)
    movable = np.linalg.norm(outward @ at.equality_face.tangent, axis=1) > RANK_TOLERANCE
    if (slack[~movable] < -RANK_TOLERANCE).any():
        return None
    if (slack[movable] >= 0).all():
        return np.zeros(move.size), sides
    normals = outward[movable] @ basis
    lengths = np.linalg.norm(normals, axis=1)
    slack = slack[movable] / lengths
    unit = -slack.min()
    # The allowance keeps rows that meet in a single point from seeming to exclude one another.
    system = -np.vstack((normals.T / lengths, np.minimum(slack / unit, 1e8) + 1e-10))
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights, misfit = nnls(system, target, maxiter=30 * system.shape[1] + 100)
    except (RuntimeError, ValueError):
        return None
    if misfit < 1e-7:
        return None
    held = np.flatnonzero(movable)[weights > 0]
    sides[index[held]] = sign[held]
    return basis @ (system[:-1] @ weights) * (unit / misfit**2), sides
