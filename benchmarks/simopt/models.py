"""Seven of SimOpt's simulators as functions to minimise, each at its own start, bounds and budget.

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
        sources = self._sources(_SEARCH_STREAM, int(seed) % _SEEDS_PER_SUBSTREAM)
        return self._replicate(self._move_to(x), sources)

    def replications(self, x: ArrayLike) -> NDArray[np.float64]:
        """The values at x on the scoring replications, which no seed and no solver can reach."""
        point, sources = self._move_to(x), self._sources(_SCORING_STREAM, 0)
        values = np.empty(self._scored_on)
        for i in range(values.size):
            values[i] = self._replicate(point, sources)
            for source in sources:
                source.advance_subsubstream()
        return values

    def score(self, x: ArrayLike) -> float:
        """The mean at x on fixed, fresh replications."""
        return float(self.replications(x).mean())

    def _sources(self, stream: int, seed: int) -> list[Any]:
        count = self.problem.model.n_rngs
        return [self._generator(s_ss_sss_index=[stream, i, seed]) for i in range(count)]

    def _move_to(self, x: ArrayLike) -> tuple[float, ...]:
        point = tuple(np.asarray(x, float).tolist())
        self.problem.model.factors.update(self.problem.vector_to_factor_dict(point))
        return point

    def _replicate(self, point: tuple[float, ...], sources: list[Any]) -> float:
        """What `problem.simulate` does, without its record of values and gradients."""
        self.problem.model.before_replicate(sources)
        self.problem.before_replicate(sources)
        return self.sign * float(self.problem.replicate(point).objectives[0].value())


def _constraints(name: str, factors: dict[str, Any]) -> list[LinearConstraint]:
    """SimOpt only says whether a point is feasible, so FACSIZE-2's budget is restated."""
    if name != "FACSIZE-2":
        return []
    return [LinearConstraint([factors["installation_costs"]], ub=factors["installation_budget"])]


@functools.cache
def load(name: str) -> Simulator:
    """The simulator called `name`, one of `NAMES`."""
    if name not in _MODELS:
        raise ValueError(f"no simulator is called {name!r}; there are {', '.join(NAMES)}")
    return Simulator(name)
