"""The problem with bounds and inequalities: m + d rows, lower ≤ (c(x), x) ≤ upper."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.problem import Problem

Sides = dict[int, int]
"""The rows that are held: +1 at the upper limit or on an equality, −1 at the lower limit."""


@dataclass(frozen=True)
class ScaledProblem:
    """A `Problem` in the variables u = x / scale. Its functions may fail, by giving NaN.

    Attributes:
        problem: with `jacobian` and `constraint_hessians`, if it has constraints.
        limits: (m + d, 2), in the units of c and x. Equal limits make an equality.
    """

    problem: Problem
    limits: Array
    scale: Array

    @property
    def m(self) -> int:
        return len(self.limits) - len(self.scale)

    @property
    def bounds(self) -> Array:
        """Of u, shape (d, 2)."""
        return self.limits[self.m :] / self.scale[:, None]

    def clip(self, u: Array) -> Array:
        return np.clip(u, self.bounds[:, 0], self.bounds[:, 1])

    def F(self, u: Array, xi: Any) -> float:
        """F(x; ξ), and NaN for any value that is not finite."""
        value = float(self.problem.objective(self.clip(u) * self.scale, xi))
        return value if math.isfinite(value) else math.nan

    def c(self, u: Array) -> Array:
        return self._of_constraints("constraints", u, (self.m,))

    def jacobian(self, u: Array) -> Array:
        return self._of_constraints("jacobian", u, (self.m, len(u))) * self.scale

    def constraint_hessians(self, u: Array) -> Array:
        hessians = self._of_constraints("constraint_hessians", u, (self.m, len(u), len(u)))
        return hessians * np.outer(self.scale, self.scale)

    def _of_constraints(self, name: str, u: Array, shape: tuple[int, ...]) -> Array:
        if self.m == 0:
            return np.zeros(shape)
        function = getattr(self.problem, name)
        require(function is not None, "probes", f"Problem.{name}", None)
        return np.array(function(u * self.scale), dtype=np.float64).reshape(shape)


@dataclass(frozen=True)
class Rows:
    """The m + d rows to first order about u: their `levels` (c(u), u) and gradients A."""

    u: Array
    levels: Array
    A: Array
    lower: Array
    upper: Array

    @property
    def equalities(self) -> Sides:
        return {i: 1 for i in range(len(self.A)) if self.lower[i] == self.upper[i]}

    @property
    def inequalities(self) -> list[int]:
        """The other rows that have a limit."""
        return [
            i
            for i, limits in enumerate(zip(self.lower, self.upper, strict=True))
            if limits[0] < limits[1] and not all(map(math.isinf, limits))
        ]

    def limit(self, i: int, side: int) -> float:
        return float(self.upper[i] if side > 0 else self.lower[i])

    def norm(self, i: int) -> float:
        """‖Aᵢ‖, which turns a change of level into a distance; 1 for a vanishing gradient."""
        return float(np.linalg.norm(self.A[i])) or 1.0

    def normals(self, held: Sides) -> Array:
        """The unit gradients of the held rows, shape (len(held), d)."""
        return np.array([self.A[i] / self.norm(i) for i in held]).reshape(-1, len(self.u))

    def slack(self, i: int, side: int, level: float) -> float:
        """How far inside that limit row i is at this level, as a distance."""
        return side * (self.limit(i, side) - level) / self.norm(i)


def linearise(problem: ScaledProblem, u: Array) -> Rows | None:
    """None where the constraints fail."""
    c, G = problem.c(u), problem.jacobian(u)
    if not (np.isfinite(c).all() and np.isfinite(G).all()):
        return None
    lower, upper = np.vstack([problem.limits[: problem.m], problem.bounds]).T
    return Rows(u, np.concatenate([c, u]), np.vstack([G, np.eye(len(u))]), lower, upper)


def constraint_curvature(problem: ScaledProblem, u: Array, lam: Array) -> Array:
    """Σⱼ λⱼ ∇²cⱼ(u). The bounds are straight, so their multipliers add nothing."""
    total = np.zeros((len(u), len(u)))
    for j, H_j in enumerate(problem.constraint_hessians(u)):
        total += lam[j] * H_j
    return total
