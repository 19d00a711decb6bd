"""A run as a peer sees it: one noisy value a call, and a projection onto the constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.accuracy.truth import derivative
from benchmarks.runner.problem import Floats, Problem, along
from benchmarks.runner.registry import Solver
from benchmarks.runner.run import Run, Setting


class Oracle:
    """`values` evaluates points as rows. `seed` is for the peer's own draws."""

    def __init__(self, run: Run) -> None:
        self.values, self.problem, self.budget = run, run.problem, run.setting.budget
        self.x0 = run.problem.start.copy()
        self.seed = int(run.rng.integers(1, 2**31))

    @property
    def remaining(self) -> int:
        return self.budget - self.values.calls

    def __call__(self, x: Floats, replications: int = 1) -> float:
        """The mean of so many calls at x."""
        return float(self.values(np.tile(np.ravel(x), (replications, 1))).mean())

    def from_unit_box(self, u: Floats) -> Floats:
        return along(self.problem.lower, u) + along(self.problem.width, u) * u

    def to_unit_box(self, x: Floats) -> Floats:
        return (x - self.problem.lower) / self.problem.width

    def project(self, x: Floats) -> Floats:
        """The feasible point nearest to x, measured in the unit box."""
        problem = self.problem
        x = np.clip(x, problem.lower, problem.upper)
        if not problem.constraints or problem.feasible(x):
            return x
        start = self.to_unit_box(x)
        nearest = optimize.minimize(
            lambda u: (np.sum((u - start) ** 2) / 2, u - start),
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=[self.in_unit_box(row) for row in problem.constraints],
            tol=1e-10,
        ).x
        return np.clip(self.from_unit_box(nearest), problem.lower, problem.upper)

    def in_unit_box(self, constraint: dict[str, Any]) -> dict[str, Any]:
        """A SciPy constraint on x as one on the unit box."""

        def row(u: Floats) -> Floats:
            return constraint["fun"](self.from_unit_box(u))

        return {"type": constraint["type"], "fun": row, "jac": lambda u: derivative(row, u)}


def peer(
    solve: Callable[[Oracle], Floats], package: str, module: str, takes_constraints: bool = False
) -> Solver:
    """A solver for a finite box, without seeds or limits. Its answer is projected."""

    def projected(run: Run) -> Floats:
        oracle = Oracle(run)
        return oracle.project(solve(oracle))

    def suits(problem: Problem, setting: Setting) -> bool:
        if problem.limits or problem.sample(setting.noise) or np.isinf(problem.width).any():
            return False
        stated_as_functions = all(isinstance(each, dict) for each in problem.constraints)
        return stated_as_functions if takes_constraints else not problem.constraints

    return Solver(projected, package, module, suits)
