"""One run of dfssqp, and the verdict on it."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dfssqp_fast
from benchmarks.costly import minima
from benchmarks.costly.noise import NoisyObjective, generators
from benchmarks.costly.problem import Floats, Problem
from benchmarks.costly.suites import PROBLEMS

WRONG_BEYOND = 5
"""Standard errors, in any coordinate."""
ROUNDING = 1e-6
"""The accuracy of the stated minimisers, relative to the box's width."""


@dataclass(frozen=True)
class Setting:
    budget: int
    noise: str = "stated"
    method: str = "auto"


@dataclass(frozen=True, kw_only=True)
class Effort:
    """What a run spent.

    Attributes:
        outside: evaluations out of bounds. batches: rounds of ask and tell.
        seconds: CPU time outside the objective.
    """

    outside: int = 0
    batches: float = np.nan
    seconds: float = np.nan


@dataclass(frozen=True, kw_only=True)
class Trial:
    """What one run did.

    Attributes:
        status: the result's, or the exception that the run raised.
        z: a successful run's largest error in standard errors, for the minimiser that is nearest
            by that measure.
        covered: whether each coordinate's 95% interval holds that minimiser.
        covered_free: the same, without the coordinates that lie on a bound there.
    """

    name: str
    seed: int
    status: str
    success: bool = False
    feasible: bool = True
    gap: float = 1.0
    z: float = np.inf
    covered: tuple[bool, ...] = ()
    covered_free: tuple[bool, ...] = ()
    effort: Effort = Effort()

    @property
    def wrong(self) -> bool:
        return self.success and not self.z <= WRONG_BEYOND

    @property
    def worse(self) -> bool:
        """Than the start, by more than rounding."""
        return self.gap > 1 + 1e-9

    @property
    def raised(self) -> bool:
        return self.status.startswith("raised")


def solve(name: str, setting: Setting, seed: int) -> tuple[Any, Effort]:
    """The `Result` of one run, and its effort. Use it to look into a run that a report names."""
    problem = PROBLEMS[name]
    solver_rng, noise_rng = generators(name, seed)
    objective = NoisyObjective(problem, setting.noise, noise_rng)
    batches, seconds = 0, -time.process_time()
    solver = dfssqp_fast.Solver(
        problem.x0,
        bounds=problem.bounds,
        constraints=problem.constraints,
        sample=objective.sample,
        max_evals=setting.budget,
        rng=solver_rng,
        progress=False,
        method=setting.method,
    )
    while not solver.done:
        request = solver.ask()
        seconds += time.process_time()
        values = objective(request.points, request.samples)
        seconds -= time.process_time()
        solver.tell(values)
        batches += 1
    result = solver.result()
    seconds += time.process_time()
    if not result.nfev == objective.calls <= setting.budget:
        raise AssertionError(f"nfev is {result.nfev} after {objective.calls} evaluations")
    return result, Effort(outside=objective.outside, batches=batches, seconds=seconds)


def run_trial(name: str, setting: Setting, seed: int) -> Trial:
    """Run and judge. An exception is one failed run, which the report shows."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bound")  # Some starts lie on their bounds.
        try:
            result, effort = solve(name, setting, seed)
        except Exception as error:
            return Trial(name=name, seed=seed, status=f"raised {type(error).__name__}")
        return judge(name, seed, result, effort)


def judge(name: str, seed: int, result: Any, effort: Effort) -> Trial:
    """Hold a `Result` against the truth."""
    problem, x = PROBLEMS[name], np.asarray(result.x, float)
    return Trial(
        name=name,
        seed=seed,
        status=getattr(result.status, "name", str(result.status)),
        success=bool(result.success),
        feasible=problem.feasible(x),
        gap=problem.gap(x),
        effort=effort,
        **(judge_intervals(problem, result) if result.success else {}),
    )


def judge_intervals(problem: Problem, result: Any) -> dict[str, Any]:
    """The fields `z`, `covered` and `covered_free` of a `Trial`."""
    x, stderr = np.asarray(result.x, float), np.asarray(result.stderr, float)
    true = _nearest_minimiser(problem, x, stderr)
    low, high = np.asarray(result.conf_int()).T
    covered = _beyond_rounding(problem, np.clip(true, low, high), true) == 0
    free = (problem.lower < true) & (true < problem.upper)
    return {
        "z": _z(problem, x, stderr, true),
        "covered": tuple(covered.tolist()),
        "covered_free": tuple(covered[free].tolist()),
    }


def _nearest_minimiser(problem: Problem, x: Floats, stderr: Floats) -> Floats:
    """A listed one; failing that, one that descent finds from x, as a list may be incomplete."""

    def distance(true: Floats) -> float:
        return _z(problem, x, stderr, true)

    listed = min(np.array(problem.minimisers, float), key=distance)
    found = minima.descend(problem, x) if distance(listed) > WRONG_BEYOND else None
    return listed if found is None else min(listed, found, key=distance)


def _z(problem: Problem, x: Floats, stderr: Floats, true: Floats) -> float:
    errors = _beyond_rounding(problem, x, true)
    with np.errstate(all="ignore"):
        return float(np.max(np.where(errors == 0, 0.0, errors / stderr)))


def _beyond_rounding(problem: Problem, x: Floats, true: Floats) -> Floats:
    return np.maximum(np.abs(x - true) - ROUNDING * problem.width, 0)
