"""The sandwich of Proposition 4.10 for the batched estimate, with its allowances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.extensions.batched.average import Estimate
from dfssqp_ref.extensions.batched.model import Model, slope_rounding
from dfssqp_ref.extensions.batched.probes import axis_matrix
from dfssqp_ref.extensions.batched.region import Rows, ScaledProblem, Sides
from dfssqp_ref.extensions.batched.subproblem import row_basis
from dfssqp_ref.extensions.design import ProbeDesign
from dfssqp_ref.inference import sandwich
from dfssqp_ref.newton import kkt_matrix
from dfssqp_ref.regularization import null_space_basis

CLEAR = 3.0
"""Standard errors beyond which a multiplier or a slack is not zero."""
_LEAST_ERROR = 1e-9
_CURVATURE_ROUNDING = 1e-7


def slope_variances(design: ProbeDesign, model: Model, offset: Array, noise_factor: float) -> Array:
    """The mean square error of each axis's slope, at `offset` from ū."""
    variances = []
    for a, axis in enumerate(design.axes):
        sampling = noise_factor * model.slopes[a].variance
        by_hessian = model.H_variance[a] @ offset**2 + (model.H_bias[a] * offset[a]) ** 2
        by_third = (axis.third_derivative * (model.scatter[a] + offset[a] ** 2) / 2) ** 2
        rounding = slope_rounding(axis, design.rounding) ** 2
        variances.append(sampling + axis.slope_bias**2 + by_hessian + by_third + rounding)
    return np.array(variances)


def held_sandwich(B: Array, rows: Rows, held: Sides, middle: Array) -> Array:
    """W⁻¹ diag(middle, 0) W⁻¹ with the held rows as equalities, for u and all m + d multipliers.

    W is built on a basis N of those rows. Its multipliers μ are shared out as the least λ, in
    units of distance, with Aᵀλ = Nᵀμ; so dependent rows are allowed.
    """
    d, N = len(B), row_basis(rows, held)
    shares = np.linalg.pinv(N @ rows.normals(held).T)
    to_rows = np.zeros((d + len(rows.A), d + len(N)))
    to_rows[:d, :d] = np.eye(d)
    for i, share in zip(held, shares, strict=True):
        to_rows[d + i, d:] = share / rows.norm(i)
    return to_rows @ sandwich(kkt_matrix(B, N), middle) @ to_rows.T


def widening(doubt: float) -> float:
    """The factor on the error along a curvature whose own relative error is `doubt`."""
    if doubt <= 0.5:
        return 1 / (1 - 2 * doubt**2)
    return 2 + 4 * min(doubt - 0.5, 1e3)


class Covariance(NamedTuple):
    """Of (u, λ), with the inequalities whose activity is `doubtful`, and their nearer sides.

    `widest` is the sandwich alone, with the doubtful rows let go.
    """

    total: Array
    widest: Array
    doubtful: Sides


@dataclass(frozen=True)
class Evidence:
    """An estimate, and the mean square errors of its slopes."""

    problem: ScaledProblem
    design: ProbeDesign
    model: Model
    estimate: Estimate
    variances: Array

    def principal_curvatures(self, held: Sides) -> tuple[Array, Array]:
        """The eigenvalues κ of ZᵀBZ on the face of the held rows, and their directions as rows."""
        Z = null_space_basis(row_basis(self.estimate.rows, held))
        curvatures, rotation = np.linalg.eigh(Z.T @ self.estimate.B @ Z)
        return curvatures, (Z @ rotation).T

    def widened_sandwich(self, held: Sides, factors: Sequence[float] | float) -> Array:
        """The sandwich with each principal curvature κ replaced by |κ| / its factor."""
        estimate, Q = self.estimate, axis_matrix(self.design)
        curvatures, V = self.principal_curvatures(held)
        B = estimate.B + V.T @ np.diag(abs(curvatures) / factors - curvatures) @ V
        return held_sandwich(B, estimate.rows, held, Q.T @ np.diag(self.variances) @ Q)

    def face_covariance(self, held: Sides) -> Array:
        return self.widened_sandwich(held, list(map(widening, self.curvature_doubts(held))))

    def curvature_doubts(self, held: Sides) -> list[float]:
        """Each curvature's relative error, from the Hessian's noise and bias, λ, and rounding.

        The noise is that of its whole row of the Hessian, whitened by the curvatures.
        """
        model, d, m = self.model, len(self.variances), self.problem.m
        signed, V = self.principal_curvatures(held)
        curvatures, plain = abs(signed), self.widened_sandwich(held, 1.0)
        weights = (V @ axis_matrix(self.design).T) ** 2 / curvatures[:, None]
        size = max(abs(self.estimate.g)) + max(curvatures, default=0.0)
        hessians = self.problem.constraint_hessians(self.estimate.rows.u)
        doubts = []
        for curvature, v, w in zip(curvatures, V, weights, strict=True):
            noise = sum(other @ model.H_variance @ w for other in weights)
            bends = np.array([v @ H_j @ v for H_j in hessians])
            by_multipliers = bends @ plain[d : d + m, d : d + m] @ bends
            absolute = by_multipliers + (_CURVATURE_ROUNDING * size) ** 2
            doubts.append(math.sqrt(noise + (model.H_bias @ w) ** 2 + absolute / curvature**2))
        return doubts

    def sag(self, held: Sides, C: Array) -> Array:
        """The least move with Aᵢ · move = ½ tr(∇²cᵢ C) on the held rows, where C = Cov(u)."""
        rows, m = self.estimate.rows, self.problem.m
        hessians = self.problem.constraint_hessians(rows.u)
        rises = [np.trace(hessians[i] @ C) / 2 / rows.norm(i) if i < m else 0.0 for i in held]
        return np.asarray(np.linalg.pinv(rows.normals(held)) @ rises, dtype=np.float64)


def weak_rows(estimate: Estimate, restricted: Array) -> Sides:
    """The held inequalities whose multipliers are within `CLEAR` standard errors of zero."""
    rows, (_, lam, held) = estimate.rows, estimate.solution
    stderr = np.sqrt(abs(np.diag(restricted)))[len(rows.u) :]
    return {
        i: side
        for i, side in held.items()
        if i in rows.inequalities and side * lam[i] <= CLEAR * stderr[i]
    }


def close_rows(estimate: Estimate, C: Array) -> Sides:
    """The other inequalities whose nearer limit is within `CLEAR` standard errors; C = Cov(u)."""
    rows, close = estimate.rows, {}
    for i in set(rows.inequalities) - set(estimate.solution.held):
        slack, side = min((rows.slack(i, side, rows.levels[i]), side) for side in (1, -1))
        stderr = math.sqrt(abs(rows.A[i] @ C @ rows.A[i])) / rows.norm(i)
        if slack <= CLEAR * stderr + _LEAST_ERROR:
            close[i] = side
    return close


def covariance(evidence: Evidence) -> Covariance:
    """The sandwich without the weak rows, where no variance is under that of a rival active set.

    The sag, the step that remains and a least error are then added to Cov(u).
    """
    estimate, d = evidence.estimate, len(evidence.variances)
    du, _, held = estimate.solution
    restricted = evidence.face_covariance(held)
    weak = weak_rows(estimate, restricted)
    sure = {i: side for i, side in held.items() if i not in weak}
    widest = evidence.face_covariance(sure)
    close = close_rows(estimate, widest[:d, :d])

    total = widest.copy()
    for rival, i in product(
        (restricted, evidence.face_covariance(held | close)), range(len(total))
    ):
        total[i, i] = max(total[i, i], rival[i, i])
    sag = evidence.sag(sure, widest[:d, :d])
    total[:d, :d] += np.outer(sag, sag) + np.outer(du, du) + _LEAST_ERROR**2 * np.eye(d)
    return Covariance(total, widest, weak | close)
