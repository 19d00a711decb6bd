"""One run of a solver on a problem: its setting, and the objective that it calls."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import dfssqp_fast
from benchmarks.runner.problem import Floats, Problem


@dataclass(frozen=True)
class Setting:
    """What a run is made with, apart from its problem and its seed.

    Attributes:
        options: arguments of `minimize`. `confidence` goes to the limits, and `ftol` is a share
            of the start's excess.
        constants: values that replace those in the model method's settings.
    """

    budget: int
    noise: str = "stated"
    solver: str = "dfssqp"
    options: Mapping[str, Any] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)


class Run:
    """A problem as a solver sees it. Calling it evaluates points, and keeps count.

    Attributes:
        rng: for the solver's own draws.
        calls: the points evaluated. outside: those of them that were out of bounds.
        batches: the requests that they came in. seconds: the CPU time that they took.
    """

    def __init__(self, name: str, problem: Problem, setting: Setting, seed: int) -> None:
        self.name, self.problem, self.setting, self.seed = name, problem, setting, seed
        self.rng, self.noise_rng = problem.generators(name, seed)
        self._simulator = problem.simulator(setting.noise, self.noise_rng)
        self.calls = self.outside = self.batches = 0
        self.seconds = 0.0

    def __call__(self, points: Floats, samples: Any = None) -> Any:
        started = time.process_time()
        with np.errstate(all="ignore"):
            values = self._simulator(points, samples)
        self.calls += len(points)
        self.outside += int(np.sum(~self.problem.inside(points)))
        self.batches += 1
        self.seconds += time.process_time() - started
        return values

    def expected(self, f: Any) -> Any:
        """The mean of a call where the problem's value is f."""
        return self.problem.expected(f, self.setting.noise)

    @property
    def ftol(self) -> float | None:
        """The option `ftol` in the objective's own units."""
        share, problem = self.setting.options.get("ftol"), self.problem
        if share is None:
            return None
        excess = self.expected(problem.f(problem.start)) - self.expected(problem.f_star)
        return share * abs(float(excess))

    def arguments(self) -> dict[str, Any]:
        """What `minimize` and `Solver` take, but for the objective."""
        problem, options = self.problem, {**self.problem.options, **self.setting.options}
        limits = _expectation_constraints(problem, options.pop("confidence", None))
        if "ftol" in options:
            options["ftol"] = self.ftol
        return {
            "x0": problem.start,
            "bounds": problem.bounds,
            "constraints": [*limits, *problem.constraints],
            "sample": problem.sample(self.setting.noise),
            "max_evals": self.setting.budget,
            "rng": self.rng,
            "progress": False,
        } | options

    def minimize(self, **changes: Any) -> Any:
        """dfssqp's `Result`. Its count of the calls must be true."""
        before = self.calls
        result = dfssqp_fast.minimize(self, vectorized=True, **self.arguments() | changes)
        if result.nfev != self.calls - before:
            raise AssertionError(f"nfev is {result.nfev} after {self.calls - before} calls")
        return result


def _expectation_constraints(problem: Problem, confidence: float | None) -> list[Any]:
    if not problem.limits:
        return []
    if all(limit.is_equality for limit in problem.limits):
        confidence = None  # dfssqp refuses one where there is no inequality to stand back from.
    lb, ub = [limit.lb for limit in problem.limits], [limit.ub for limit in problem.limits]
    return [dfssqp_fast.ExpectationConstraint(lb, ub, confidence=confidence)]
