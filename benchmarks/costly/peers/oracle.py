"""A problem as the peers see it: one noisy value a call, and a projection onto the constraints."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.accuracy.truth import derivative
from benchmarks.costly.noise import NoisyObjective, generators
from benchmarks.costly.problem import Floats, along
from benchmarks.costly.suites import PROBLEMS


class Oracle:
    """The stated noise, counted and timed.

    Attributes:
        seed: for the peer's own draws. seconds: CPU time spent in the objective.
    """

    def __init__(self, name: str, budget: int, seed: int) -> None:
        solver_rng, noise_rng = generators(name, seed)
        self.problem, self.budget = PROBLEMS[name], budget
        self.x0 = np.array(self.problem.x0, float)
        self.seed = int(solver_rng.integers(1, 2**31))
        self.objective = NoisyObjective(self.problem, "stated", noise_rng)
        self.seconds = 0.0

    @property
    def remaining(self) -> int:
        return self.budget - self.objective.calls

    def __call__(self, x: Floats, replications: int = 1) -> float:
        """The mean of so many calls at x."""
        return float(self.values(np.tile(np.ravel(x), (replications, 1))).mean())

    def values(self, points: Floats) -> Floats:
        started = time.process_time()
        values = self.objective(points)
        self.seconds += time.process_time() - started
        return values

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
