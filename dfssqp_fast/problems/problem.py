"""A test problem with its noise and its known solution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from dfssqp_fast.core.types import Floats
from dfssqp_fast.problems.noise import Compiled, Noise, compiled, noisy_objective, sampler
from dfssqp_fast.problems.statement import Objective, Rows, Statement


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A test problem. Solve it with `minimize(**problem.arguments)`.

    Attributes:
        fun, x0, constraints, bounds, sample: `minimize`'s arguments. The functions are jitted.
        f, c: the objective without noise, and the constraints, in plain Python. The first
            `n_equalities` rows of c must be zero, and the others at least zero.
        x_star, lambda_star, f_star: the best known solution, with multipliers for L = f + λᵀc.
        other_minima: further local minimisers, one a row; there may be more.
        regular: at `x_star` the active constraints are independent, and the Lagrangian's
            curvature along them is positive.
    """

    name: str
    sigma2: float
    noise: Noise
    fun: Compiled = field(repr=False)
    x0: Floats
    constraints: Compiled | NonlinearConstraint | tuple[()] = field(repr=False)
    bounds: Bounds | None
    sample: Compiled = field(repr=False)
    f: Objective = field(repr=False)
    c: Rows = field(repr=False)
    n_equalities: int
    x_star: Floats
    lambda_star: Floats
    f_star: float
    other_minima: Floats = field(repr=False)
    regular: bool

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that pose this problem to `minimize` or `replicate`."""
        names = ("fun", "x0", "constraints", "bounds", "sample")
        return {name: getattr(self, name) for name in names}


def build(
    name: str, statement: Statement, solution: Mapping[str, Any], sigma2: float, noise: Noise
) -> Problem:
    """Join a statement, its entry in a file of solutions, and a kind of noise."""
    x0 = np.array(statement.x0, dtype=float)
    m = len(statement.c(x0))
    return Problem(
        name=name,
        sigma2=sigma2,
        noise=noise,
        fun=noisy_objective(name, statement.f, noise),
        x0=x0,
        constraints=_constraints(name, statement, m),
        bounds=_bounds(statement),
        sample=sampler(x0.size, sigma2, noise),
        f=statement.f,
        c=statement.c,
        n_equalities=m - statement.inequalities,
        x_star=np.array(solution["x_star"], dtype=float),
        lambda_star=np.array(solution["lambda_star"], dtype=float),
        f_star=solution["f_star"],
        other_minima=np.array(solution["other_minima"], dtype=float).reshape(-1, x0.size),
        regular=solution["regular"],
    )


def _constraints(
    name: str, statement: Statement, m: int
) -> Compiled | NonlinearConstraint | tuple[()]:
    if m == 0:
        return ()
    rows = compiled(f"c_{name}", statement.c)
    if statement.inequalities == 0:
        return rows
    upper = np.where(np.arange(m) < m - statement.inequalities, 0.0, np.inf)
    return NonlinearConstraint(rows, np.zeros(m), upper)


def _bounds(statement: Statement) -> Bounds | None:
    d = len(statement.x0)
    lower, upper = np.full(d, statement.lower, float), np.full(d, statement.upper, float)
    return Bounds(lower, upper) if np.isfinite([lower, upper]).any() else None
