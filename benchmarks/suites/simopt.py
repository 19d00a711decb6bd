"""Ten of SimOpt's simulators, each at its own start, bounds and budget. They need `bench`.

SimOpt's other models are left alone, so that they stay a fair check.
"""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from benchmarks.runner.problem import Floats, Limit
from benchmarks.runner.registry import Choice, Suite
from benchmarks.runner.simulated import Simulated, each_output

# Read when mrg32k3a is first imported. The streams are the same as in pure Python.
os.environ.setdefault("MRG32K3A_BACKEND", "rust")

# The module, the class, and the replications in a score: fewer where one is slow or quiet.
MODELS = {
    "CNTNEWS-1": ("cntnv", "CntNVMaxProfit", 4000),
    "MM1-1": ("mm1queue", "MM1MinMeanSojournTime", 400),
    "PARAMESTI-1": ("paramesti", "ParamEstiMaxLogLik", 4000),
    "IRONORECONT-1": ("ironore", "IronOreMaxRevCnt", 400),
    "DYNAMNEWS-1": ("dynamnews", "DynamNewsMaxProfit", 400),
    "FACSIZE-2": ("facilitysizing", "FacilitySizingMaxService", 4000),
    "SAN-1": ("san", "SANLongestPath", 2000),
}
WITH_LIMITS = {
    "SAN-2": ("san", "SANLongestPathStochastic", 20_000),
    "FACSIZE-1": ("facilitysizing", "FacilitySizingTotalCost", 20_000),
    "CONTAM-2": ("contam", "ContaminationTotalCostCont", 20_000),
}
BLOCKS = 20
# SimOpt keeps stream 0 for scoring, and its solvers run on streams 3 and up.
SCORING_STREAM, SEARCH_STREAM = 0, 1
SEEDS_PER_SUBSTREAM = 2**47


class Model:
    """One of SimOpt's problems. Its outputs are the cost, then each limited length or 0/1 flag."""

    def __init__(self, module: str, title: str, scored_on: int) -> None:
        self.problem = getattr(importlib.import_module(f"simopt.models.{module}"), title)()
        self.sign, self.scored_on = -self.problem.minmax[0], scored_on
        self.block_means = functools.cache(self._block_means)

    def __call__(self, x: Floats, seed: int) -> list[float]:
        """One replication. The same seed gives the same random numbers at any x."""
        sources = self.sources(SEARCH_STREAM, int(seed) % SEEDS_PER_SUBSTREAM)
        return self._outputs(self.replicate(x, sources))

    def _block_means(self, x: tuple[float, ...]) -> Floats:
        """Of the scoring replications, which no seed and no solver can reach."""
        sources, outputs = self.sources(SCORING_STREAM, 0), []
        for _ in range(self.scored_on):
            outputs.append(self._outputs(self.replicate(x, sources)))
            for source in sources:
                source.advance_subsubstream()
        return np.reshape(outputs, (BLOCKS, self.scored_on // BLOCKS, -1)).mean(axis=1)

    def sources(self, stream: int, seed: int) -> list[Any]:
        from mrg32k3a.mrg32k3a import MRG32k3a

        return [
            MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in range(self.problem.model.n_rngs)
        ]

    def replicate(self, x: Any, sources: list[Any]) -> Any:
        """What `problem.simulate` does, without its record of values and gradients."""
        point = tuple(np.asarray(x, float).tolist())
        self.problem.model.factors.update(self.problem.vector_to_factor_dict(point))
        self.problem.model.before_replicate(sources)
        self.problem.before_replicate(sources)
        return self.problem.replicate(point)

    def _outputs(self, result: Any) -> list[float]:
        limited = (abs(float(each.stochastic)) for each in result.stochastic_constraints or ())
        return [self.sign * float(result.objectives[0].value()), *limited]


@dataclass(frozen=True, kw_only=True, eq=False)
class SimOpt(Simulated):
    simulate: Model

    def blocks(self, x: Floats) -> tuple[float, ...]:
        return tuple(self.simulate.block_means(tuple(x))[:, 0].tolist())


def _pose(name: str, model: Model) -> SimOpt:
    factors, x0 = model.problem.factors, model.problem.factors["initial_solution"]
    mean = each_output(lambda x: model.block_means(tuple(x)).mean(axis=0))
    # SimOpt asks that E[stochastic] + deterministic ≤ 0, and negates an output with a lower limit.
    stated = model.replicate(x0, model.sources(SEARCH_STREAM, 0)).stochastic_constraints or ()
    ends = [float(each.deterministic) for each in stated]
    limits = [
        Limit(mean(i), lb=end) if end > 0 else Limit(mean(i), ub=-end)
        for i, end in enumerate(ends, start=1)
    ]
    linear = []
    if name == "FACSIZE-2":  # SimOpt only says whether a point is feasible.
        linear = [
            LinearConstraint([factors["installation_costs"]], ub=factors["installation_budget"])
        ]
    return SimOpt(
        simulate=model,
        f=mean(0),
        sign=model.sign,
        limits=limits,
        linear=linear,
        x0=x0,
        bounds=list(zip(model.problem.lower_bounds, model.problem.upper_bounds, strict=True)),
        budget=int(factors["budget"]),
    )


def _suite(models: Mapping[str, tuple[str, str, int]]) -> Suite:
    def posed(choice: Choice) -> dict[str, SimOpt]:
        return {name: _pose(name, Model(*model)) for name, model in models.items()}

    return Suite(posed, "values", noises=("stated", "seeded"), runs=7, measure="value")


SUITES = {"simopt": _suite(MODELS), "simopt-limits": _suite(WITH_LIMITS)}
