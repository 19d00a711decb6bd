"""The noisy objective as the peers see it: sample averages, charged against the budget."""

from __future__ import annotations

import numpy as np

from benchmarks.accuracy import catalogue, truth
from dfssqp_fast.core.types import Floats
from dfssqp_fast.problems.noise import compiled

BUDGET = 20_000
SIGMA2 = 1e-2


class BudgetSpent(Exception):
    """A peer asked for one point more than the budget pays for."""


class Oracle:
    """The mean of BUDGET // points evaluations, at no more than `points` points.

    The noise is Gaussian, so the mean is drawn directly from its law. Under common noise all
    points share their samples until `redraw` is called. Constraints cost nothing. `box`, if
    set, holds lower and upper bounds for the peers whose penalised objective may be unbounded.
    """

    def __init__(self, name: str, noise: str, points: int, rng: np.random.Generator) -> None:
        self.name = name
        self.statement = catalogue.STATEMENTS[name]
        self.x0 = catalogue.problem(name).x0.copy()
        self.common = noise == "common"
        self.points = self.remaining = points
        self.rng = rng
        self._f = compiled(f"f_{name}", self.statement.f)
        self._c = compiled(f"c_{name}", self.statement.c)
        self._sigma = np.sqrt(SIGMA2 / (BUDGET // points))
        self.box: Floats | None = None
        self.redraw()

    def assist(self) -> None:
        """Nudge the start off any singular point, and box in the start and the solution."""
        ends = np.array([self.x0, catalogue.problem(self.name).x_star])
        self.box = np.array([ends.min(axis=0) - 1, ends.max(axis=0) + 1])
        self.x0 += self.rng.uniform(-0.1, 0.1, self.x0.size)

    def __call__(self, x: Floats) -> float:
        if self.remaining == 0:
            raise BudgetSpent
        self.remaining -= 1
        noise = self._xi @ x if self.common else self._sigma * self.rng.standard_normal()
        return float(self._f(x) + noise)

    def redraw(self) -> None:
        """Take new common samples."""
        normals = self.rng.standard_normal(self.x0.size + 1)
        self._xi = self._sigma * (normals[1:] + normals[0])

    def constraints(self, x: Floats) -> Floats:
        """c(x)."""
        return np.array(self._c(x))

    def jacobian(self, x: Floats) -> Floats:
        """c's exact Jacobian."""
        return truth.rows_jacobian(self.statement, x)

    def project(self, x: Floats) -> Floats:
        """x moved onto the constraints by Gauss-Newton steps, for as long as they help."""
        for _ in range(8):
            residual, jacobian = self.constraints(x), self.jacobian(x)
            if not (np.isfinite(jacobian).all() and 1e-12 < np.linalg.norm(residual) < np.inf):
                break
            trial = x - np.linalg.lstsq(jacobian, residual)[0]
            if not np.linalg.norm(self.constraints(trial)) < np.linalg.norm(residual):
                break
            x = trial
        return x
