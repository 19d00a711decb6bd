"""δᴮ and the Newton system under inequalities, where the system becomes a quadratic programme."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.batched.region import Rows, Sides
from dfssqp_ref.newton import newton_direction
from dfssqp_ref.regularization import lift_reduced_hessian, null_space_basis

_DEPENDENT = 1e-7
_ROUNDING = 1e-13


class Solution(NamedTuple):
    """Δu, the new multipliers λ + Δλ of all m + d rows, and the rows held."""

    du: Array
    lam: Array
    held: Sides


def row_basis(rows: Rows, held: Sides) -> Array:
    """Orthonormal rows that span the held rows' gradients, even if those are dependent."""
    _, singular, Vt = np.linalg.svd(rows.normals(held), full_matrices=False)
    return np.asarray(Vt[singular > _DEPENDENT], dtype=np.float64)


def lift_to_reach(B: Array, Z: Array, g: Array, reach: float) -> Array:
    """B with each principal curvature κ on range Z raised until the step |gᵀv| / κ ≤ `reach`."""
    curvatures, rotation = np.linalg.eigh(Z.T @ B @ Z)
    for curvature, v in zip(curvatures, (Z @ rotation).T, strict=True):
        B = B + max(abs(g @ v) / reach - curvature, 0.0) * np.outer(v, v)
    return B


def lift_schur_complement(B: Array, Z: Array, Y: Array, floor: float) -> Array:
    """B with S = YᵀBY − YᵀBZ (ZᵀBZ)⁻¹ ZᵀBY lifted to `floor`. BZ does not change."""
    S = Y.T @ B @ Y - Y.T @ B @ Z @ np.linalg.solve(Z.T @ B @ Z, Z.T @ B @ Y)
    lifted: Array = B + Y @ (lift_reduced_hessian(S, np.eye(len(S)), floor) - S) @ Y.T
    return lifted


def convexify(
    B: Array, g: Array, rows: Rows, working: Sides, floor: float, reach: float = math.inf
) -> Array:
    """B̃ = B + δᴮ, positive definite wherever the equalities let u move.

    Z spans the face of the `working` rows, and Y the moves that leave it but keep the equalities.
    With no working inequality Y is empty, and this is the δᴮ of Algorithm 1.
    """
    Z = null_space_basis(row_basis(rows, rows.equalities | working))
    Y = null_space_basis(np.vstack([row_basis(rows, rows.equalities), Z.T]))
    on_face = lift_reduced_hessian(
        lift_to_reach(B, Z, g, reach) if reach < math.inf else B, Z, floor
    )
    return lift_schur_complement(on_face, Z, Y, floor)


def solve_on_face(B: Array, g: Array, rows: Rows, held: Sides) -> Solution:
    """The Newton system of Algorithm 1, with the held rows as the equalities."""
    c = np.array([rows.levels[i] - rows.limit(i, side) for i, side in held.items()])
    lam = np.zeros(len(rows.A))
    # From λ = 0, the right side is g and Δλ is the new multiplier.
    du, lam[list(held)] = newton_direction(B, rows.A[list(held)], g, c)
    return Solution(du, lam, held)


def candidate_faces(rows: Rows) -> Iterator[Sides]:
    """The equalities with each choice of inequalities and sides that has independent gradients."""
    equalities, inequalities = rows.equalities, rows.inequalities
    rank = len(row_basis(rows, equalities))
    require(rank == len(equalities), "Assumption 3.1", "independent equalities", f"rank {rank}")
    for count in range(len(rows.u) - rank + 1):
        for chosen in combinations(inequalities, count):
            if len(row_basis(rows, equalities | dict.fromkeys(chosen, 1))) == rank + count:
                options = [[s for s in (1, -1) if math.isfinite(rows.limit(i, s))] for i in chosen]
                for sides in product(*options):
                    yield equalities | dict(zip(chosen, sides, strict=True))


def is_optimal(rows: Rows, solution: Solution) -> bool:
    """The KKT conditions: a held inequality pushes inwards, and the others hold after Δu."""
    levels = rows.levels + rows.A @ solution.du
    rounding = _ROUNDING * float(np.linalg.norm(solution.du))
    for i in rows.inequalities:
        if i in solution.held:
            if solution.held[i] * solution.lam[i] < 0:
                return False
        elif min(rows.slack(i, side, levels[i]) for side in (1, -1)) < -rounding:
            return False
    return True


def solve_programme(B: Array, g: Array, rows: Rows) -> Solution | None:
    """min gᵀΔu + ½ ΔuᵀBΔu within the linearised rows, by trying every face; None if none fits."""
    for held in candidate_faces(rows):
        if is_optimal(rows, solution := solve_on_face(B, g, rows, held)):
            return solution
    return None


def relaxed(rows: Rows) -> Rows:
    """With each inequality widened to where the shortest move onto the equalities leaves it."""
    d = len(rows.u)
    onto = solve_on_face(np.eye(d), np.zeros(d), rows, rows.equalities).du
    levels = np.where(rows.lower == rows.upper, rows.lower, rows.levels + rows.A @ onto)
    return replace(rows, lower=np.minimum(rows.lower, levels), upper=np.maximum(rows.upper, levels))


def newton_step(B: Array, g: Array, rows: Rows) -> Solution:
    """The programme's solution or, if its rows contradict one another, that of the relaxed rows."""
    found = solve_programme(B, g, rows) or solve_programme(B, g, relaxed(rows))
    assert found is not None, "the move onto the equalities meets the relaxed rows"
    return found
