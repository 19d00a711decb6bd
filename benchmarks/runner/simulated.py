"""Problems whose noise comes out of a simulation of their own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.runner.problem import Floats, Function, Problem, Simulator


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulated(Problem):
    """`simulate(x, seed)` makes one call, and gives the cost and then each limited output."""

    noises = ("stated", "seeded")

    simulate: Callable[[Floats, int], Sequence[float]]

    def simulator(self, kind: str, rng: np.random.Generator) -> Simulator:
        def call(points: Floats, seeds: Any = None) -> Any:
            seeds = rng.integers(2**63, size=len(points)) if seeds is None else seeds
            values = np.array([self.simulate(*pair) for pair in zip(points, seeds, strict=True)])
            return (values[:, 0], values[:, 1:]) if self.limits else values[:, 0]

        return call


def each_output(means: Callable[[Floats], Sequence[float]]) -> Callable[[int], Function]:
    """From an output's index to its true mean, so that one costly `means(x)` serves them all."""
    cached = functools.cache(lambda point: means(np.array(point)))
    return lambda index: lambda x: float(cached(tuple(x))[index])
