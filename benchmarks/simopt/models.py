"""Ten of SimOpt's simulators as functions to minimise, each at its own start, bounds and budget.

SimOpt's other models are left alone, so that they stay a fair check.

This folder has no `__init__.py` on purpose. Python prefers a regular package to a folder without
one, so `import simopt` finds SimOpt itself even when benchmarks/ is on the path.
"""

from __future__ import annotations

import functools
import importlib
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import LinearConstraint

# Read when mrg32k3a is first imported. The streams are the same as in pure Python.
os.environ.setdefault("MRG32K3A_BACKEND", "rust")

# The module, the class, and the replications in a score: fewer where one is slow or quiet.
_MODELS = {
    "CNTNEWS-1": ("cntnv", "CntNVMaxProfit", 4000),
    "MM1-1": ("mm1queue", "MM1MinMeanSojournTime", 400),
    "PARAMESTI-1": ("paramesti", "ParamEstiMaxLogLik", 4000),
    "IRONORECONT-1": ("ironore", "IronOreMaxRevCnt", 400),
    "DYNAMNEWS-1": ("dynamnews", "DynamNewsMaxProfit", 400),
    "FACSIZE-2": ("facilitysizing", "FacilitySizingMaxService", 4000),
    "SAN-1": ("san", "SANLongestPath", 2000),
}
NAMES = tuple(_MODELS)
_MODELS |= {
    "SAN-2": ("san", "SANLongestPathStochastic", 20_000),
    "FACSIZE-1": ("facilitysizing", "FacilitySizingTotalCost", 20_000),
    "CONTAM-2": ("contam", "ContaminationTotalCostCont", 20_000),
}
CONSTRAINED = tuple(name for name in _MODELS if name not in NAMES)
"""Those whose constraints come out of the simulator."""

# SimOpt keeps stream 0 for scoring, and its solvers run on streams 3 and up.
_SCORING_STREAM = 0
_SEARCH_STREAM = 1
_SEEDS_PER_SUBSTREAM = 2**47


class Simulator:
    """One of SimOpt's problems, signed so that lower is better.

    Attributes:
        bounds: (d, 2), infinite where there is no limit.
        sign: -1 if SimOpt maximises. A value times it is in SimOpt's own terms.
        problem: SimOpt's object.
    """

    def __init__(self, name: str) -> None:
        from mrg32k3a.mrg32k3a import MRG32k3a

        module, title, self._scored_on = _MODELS[name]
        self._generator = MRG32k3a
        self.name = name
        self.problem = getattr(importlib.import_module(f"simopt.models.{module}"), title)()
        self.x0 = np.array(self.problem.factors["initial_solution"], float)
        self.bounds = np.array([self.problem.lower_bounds, self.problem.upper_bounds], float).T
        self.constraints = _constraints(name, self.problem.factors)
        self.budget = int(self.problem.factors["budget"])
        self.sign = -self.problem.minmax[0]

    def __call__(self, x: ArrayLike, seed: int) -> float:
        """One replication. The same seed gives the same random numbers at any x."""
        return self._objective(self._search(x, seed))

    def with_rows(self, x: ArrayLike, seed: int) -> tuple[float, list[float]]:
        """The same replication, and the outputs whose means `row_limits` limits."""
        result = self._search(x, seed)
        rows = [abs(float(row.stochastic)) for row in result.stochastic_constraints]
        return self._objective(result), rows

    def row_limits(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lower and upper limits on the means of the rows.

        SimOpt asks that E[stochastic] + deterministic ≤ 0. The first is a length or a 0/1 flag,
        negated where its limit is a lower one. The second is the same at every x.
        """
        rows = self._search(self.x0, 0).stochastic_constraints
        offsets = np.array([row.deterministic for row in rows], float)
        return np.where(offsets > 0, offsets, -np.inf), np.where(offsets > 0, np.inf, -offsets)

    def replications(self, x: ArrayLike) -> NDArray[np.float64]:
        """The scoring replications at x, which no seed and no solver can reach.

        Each line has the objective, then the stochastic constraints, whose means must not exceed 0.
        """
        point, sources = self._move_to(x), self._sources(_SCORING_STREAM, 0)
        values = np.empty((self._scored_on, 1 + self.problem.n_stochastic_constraints))
        for line in values:
            result = self._replicate(point, sources)
            rows = result.stochastic_constraints or ()
            line[:] = self._objective(result), *(row.value() for row in rows)
            for source in sources:
                source.advance_subsubstream()
        return values

    def score(self, x: ArrayLike) -> float:
        """The mean at x on fixed, fresh replications."""
        return float(self.replications(x)[:, 0].mean())

    def _search(self, x: ArrayLike, seed: int) -> Any:
        sources = self._sources(_SEARCH_STREAM, int(seed) % _SEEDS_PER_SUBSTREAM)
        return self._replicate(self._move_to(x), sources)

    def _sources(self, stream: int, seed: int) -> list[Any]:
        count = self.problem.model.n_rngs
        return [self._generator(s_ss_sss_index=[stream, i, seed]) for i in range(count)]

    def _move_to(self, x: ArrayLike) -> tuple[float, ...]:
        point = tuple(np.asarray(x, float).tolist())
        self.problem.model.factors.update(self.problem.vector_to_factor_dict(point))
        return point

    def _replicate(self, point: tuple[float, ...], sources: list[Any]) -> Any:
        """What `problem.simulate` does, without its record of values and gradients."""
        self.problem.model.before_replicate(sources)
        self.problem.before_replicate(sources)
        return self.problem.replicate(point)

    def _objective(self, result: Any) -> float:
        return self.sign * float(result.objectives[0].value())


def _constraints(name: str, factors: dict[str, Any]) -> list[LinearConstraint]:
    """SimOpt only says whether a point is feasible, so FACSIZE-2's budget is restated."""
    if name != "FACSIZE-2":
        return []
    return [LinearConstraint([factors["installation_costs"]], ub=factors["installation_budget"])]


@functools.cache
def load(name: str) -> Simulator:
    """The simulator called `name`, one of `NAMES` or `CONSTRAINED`."""
    if name not in _MODELS:
        raise ValueError(f"no simulator is called {name!r}; there are {', '.join(_MODELS)}")
    return Simulator(name)
