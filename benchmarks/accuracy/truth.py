"""Noise-free solutions: SLSQP finds the active set, and Newton's method polishes on it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.problems.statement import Statement

ACTIVE = 1e-6


@dataclass(frozen=True)
class Minimiser:
    """A local minimiser, with what the limiting covariance is made from.

    Attributes:
        jacobian: the gradients of the equalities, and of the limits with non-zero multipliers.
        hessian: the Lagrangian's.
    """

    x: Floats
    multipliers: Floats
    value: float
    jacobian: Floats
    hessian: Floats

    @property
    def tangents(self) -> Floats:
        """An orthonormal basis of the directions that the active constraints leave free."""
        return linalg.null_space(self.jacobian) if len(self.jacobian) else np.eye(self.x.size)

    @property
    def pinned(self) -> Mask:
        """The coordinates that the active constraints fix to first order."""
        return np.linalg.norm(self.tangents, axis=1) < 1e-7

    @property
    def curvatures(self) -> Floats:
        """The reduced Hessian's eigenvalues."""
        return np.linalg.eigvalsh(self.tangents.T @ self.hessian @ self.tangents)

    def limiting_covariance(self, sigma2: float) -> Floats:
        """Σ*ₓₓ of Theorem 4.8 for Rademacher Δ and gradient noise of covariance σ²(I + 11ᵀ)."""
        noise = sigma2 * (np.eye(self.x.size) + 1)
        omega = 2 * noise + np.diag(np.trace(noise) - 2 * np.diag(noise))
        z = self.tangents
        inverse = z @ np.linalg.solve(z.T @ self.hessian @ z, z.T)
        return inverse @ omega @ inverse


def derivative(function: Callable[[Any], Any], x: Floats) -> Floats:
    """The gradient or Jacobian to rounding error, by complex steps."""
    points = x[:, None] + 1e-30j * np.eye(x.size)
    return np.imag(np.array(function(points))) / 1e-30


def limits(statement: Statement) -> tuple[Floats, Floats]:
    """The lower and upper bounds as arrays."""
    d = len(statement.x0)
    return np.full(d, statement.lower, float), np.full(d, statement.upper, float)


def rows_jacobian(statement: Statement, x: Floats) -> Floats:
    """The (m, d) Jacobian of c."""
    return derivative(statement.c, x).reshape(-1, x.size)


def descend(statement: Statement, start: Floats) -> Minimiser | None:
    """The strict local minimiser that SLSQP reaches from `start`, if it reaches one."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return polish(statement, slsqp(statement, start))
        except (np.linalg.LinAlgError, ValueError):
            return None


def slsqp(statement: Statement, start: Floats) -> Floats:
    """Where SLSQP ends from `start`, with exact derivatives and a tight tolerance."""
    start = np.clip(start, *limits(statement))
    split = len(statement.c(start)) - statement.inequalities
    # SLSQP's first step is the gradient: keep it short, to stay in the start's basin.
    scale = max(1.0, float(np.linalg.norm(derivative(statement.f, start))))
    constraints = [
        {
            "type": kind,
            "fun": lambda x, rows=rows: np.array(statement.c(x))[rows],
            "jac": lambda x, rows=rows: rows_jacobian(statement, x)[rows],
        }
        for kind, rows in (("eq", slice(split)), ("ineq", slice(split, None)))
        if statement.c(start)[rows]
    ]
    return optimize.minimize(
        lambda x: statement.f(x) / scale,
        start,
        jac=lambda x: derivative(statement.f, x) / scale,
        method="SLSQP",
        bounds=optimize.Bounds(*limits(statement)),
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 200},
    ).x


def polish(statement: Statement, x: Floats) -> Minimiser | None:
    """Solve the KKT equations on the limits active at x; None unless that gives a minimiser."""
    lower, upper = limits(statement)
    d, m = x.size, len(statement.c(x))

    def slacks(x: Floats) -> Floats:
        return np.concatenate([statement.c(x), x - lower, upper - x])

    def normals(x: Floats) -> Floats:
        return np.vstack([rows_jacobian(statement, x), np.eye(d), -np.eye(d)])

    equality = np.arange(m + 2 * d) < m - statement.inequalities
    active = equality | (slacks(x) < ACTIVE)
    weights = np.zeros(m + 2 * d)

    def gradient(x: Floats) -> Floats:
        return derivative(statement.f, x) + weights @ normals(x)

    weights[active] = np.linalg.lstsq(normals(x)[active].T, -gradient(x))[0]
    for _ in range(8):
        jacobian, hessian = normals(x)[active], _symmetric_derivative(gradient, x)
        kkt = np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(jacobian),) * 2)]])
        step = np.linalg.solve(kkt, -np.concatenate([gradient(x), slacks(x)[active]]))
        x = x + step[:d]
        weights[active] += step[d:]
        if np.all(np.abs(step[:d]) <= 1e-12 * (1 + np.abs(x))):
            break
    else:
        return None
    if slacks(x).min() < -1e-9 or weights[~equality].max() > 1e-9:
        return None
    x = np.clip(x, lower, upper)
    binding = normals(x)[equality | (weights < -1e-9)]
    found = Minimiser(x, weights[:m], float(statement.f(x)), binding, hessian)
    return found if np.all(found.curvatures > 1e-7) else None


def _symmetric_derivative(gradient: Callable[[Floats], Floats], x: Floats) -> Floats:
    steps = np.diag(1e-6 * np.maximum(np.abs(x), 1e-2))
    matrix = np.array([(gradient(x + h) - gradient(x - h)) / (2 * h.sum()) for h in steps])
    return (matrix + matrix.T) / 2
