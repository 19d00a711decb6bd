"""One run of the solver, and the verdict on it."""

from __future__ import annotations

import time
import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import dfssqp_fast
from benchmarks.accuracy import catalogue, truth
from benchmarks.accuracy.scenarios import NoisyObjective, Scenario
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.inputs.method import MethodName

Z95 = 1.959963984540054
WRONG_BEYOND = 5
"""Standard errors, in any coordinate."""
NEAR = 0.1
"""A solved run is this close in each coordinate, relative to the larger of 1 and its size."""
ROUNDING = 1e-12
"""The relative accuracy of the noise-free solutions."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    """What one run did, judged against the local minimiser nearest to its answer.

    Attributes:
        status: the result's, or the exception that the run raised.
        method: the one that gave the answer; None if the run raised.
        error: the Euclidean distance. z: the largest error in standard errors.
        covered: for each kind of quantity, whether each of its 95% intervals holds the truth.
        violation: the largest violation of a constraint over max(1, ‖its gradient‖), or of a bound.
        limit: tr Σ*ₓₓ over half the budget, the paper's best mean-square error.
        outside: objective evaluations outside the bounds.
    """

    name: str
    seed: int
    status: str
    method: str | None = None
    success: bool = False
    near: bool = False
    error: float = np.inf
    z: float = np.inf
    half_width: float = np.inf
    covered: dict[str, Mask] = field(default_factory=dict)
    violation: float = np.inf
    limit: float = np.nan
    nfev: int = 0
    outside: int = 0
    seconds: float = 0.0

    @property
    def wrong(self) -> bool:
        """Confident and wrong."""
        return self.success and not self.z <= WRONG_BEYOND

    @property
    def solved(self) -> bool:
        """Successful, and at a minimiser both by its own standard errors and by distance."""
        return self.success and self.near and not self.wrong


def solve(
    name: str, scenario: Scenario, seed: int, method: MethodName = "auto"
) -> tuple[Any, NoisyObjective]:
    """The `Result` of one run, and its objective. Use it to look into a run that a report names."""
    problem = catalogue.problem(name)
    solver_rng, noise_rng = np.random.default_rng([seed, zlib.crc32(name.encode())]).spawn(2)
    objective = NoisyObjective(problem, scenario, noise_rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bound")  # Many starts lie on their bounds.
        result = dfssqp_fast.minimize(
            objective,
            problem.x0,
            constraints=problem.constraints,
            bounds=problem.bounds,
            sample=objective.sample,
            max_evals=scenario.max_evals,
            atol=scenario.atol,
            method=method,
            rng=solver_rng,
            vectorized=True,
            progress=False,
        )
    return result, objective


def run_trial(name: str, scenario: Scenario, seed: int, method: MethodName = "auto") -> Trial:
    """Run and judge. An exception is one failed run, which the report shows."""
    catalogue.problem(name)
    started = time.process_time()
    try:
        result, objective = solve(name, scenario, seed, method)
    except Exception as error:
        return Trial(name=name, seed=seed, status=f"raised {type(error).__name__}")
    return judge(name, scenario, seed, result, objective, time.process_time() - started)


def judge(
    name: str, scenario: Scenario, seed: int, result: Any, objective: NoisyObjective, seconds: float
) -> Trial:
    """Hold a `Result` against the truth."""
    if not result.nfev == objective.calls <= scenario.max_evals:
        raise AssertionError(f"{name}: nfev is {result.nfev} after {objective.calls} evaluations")
    x = np.asarray(result.x)
    true = catalogue.nearest_minimiser(name, x)
    errors = _beyond_rounding(x, true.x)
    with np.errstate(all="ignore"):
        z = np.where(errors == 0, 0.0, errors / result.stderr)
        limit = np.trace(true.limiting_covariance(scenario.sigma2)) / (scenario.max_evals / 2)
    return Trial(
        name=name,
        seed=seed,
        status=getattr(result.status, "name", str(result.status)),
        method=result.method,
        success=bool(result.success),
        near=bool(np.all(errors <= NEAR * np.maximum(1, np.abs(true.x)))),
        error=float(np.linalg.norm(x - true.x)),
        z=float(z.max()),
        half_width=float(Z95 * np.max(result.stderr)),
        covered=_covered(name, result, true, objective) if result.success else {},
        violation=_violation(name, x),
        limit=float(limit),
        nfev=result.nfev,
        outside=int(objective.outside),
        seconds=seconds,
    )


def _beyond_rounding(estimate: Any, true: Any) -> Any:
    return np.maximum(np.abs(estimate - true) - ROUNDING * (1 + np.abs(true)), 0)


def _inside(intervals: Floats, true: Floats) -> Mask:
    return _beyond_rounding(np.clip(true, intervals[:, 0], intervals[:, 1]), true) == 0


def _covered(
    name: str, result: Any, true: truth.Minimiser, objective: NoisyObjective
) -> dict[str, Mask]:
    x_covered = _inside(result.conf_int(), true.x)
    multipliers = true.multipliers * objective.slope(true.value)
    # An inactive row's multiplier is zero with no error at all, which would flatter the count.
    equality = np.arange(len(multipliers)) < catalogue.problem(name).n_equalities
    counted = np.isfinite(multipliers) & (equality | (multipliers != 0))
    fun_error = _beyond_rounding(result.fun, objective.mean(true.value))
    return {
        "free": x_covered[~true.pinned],
        "pinned": x_covered[true.pinned],
        "multipliers": _inside(result.multiplier_conf_int(), multipliers)[counted],
        "fun": np.array([fun_error <= Z95 * result.fun_stderr]),
    }


def _violation(name: str, x: Floats) -> float:
    statement = catalogue.STATEMENTS[name]
    lower, upper = truth.limits(statement)
    with np.errstate(all="ignore"):
        scale = np.maximum(1, np.linalg.norm(truth.rows_jacobian(statement, x), axis=1))
        rows = np.array(statement.c(x)) / scale
    equalities = rows[: catalogue.problem(name).n_equalities]
    return float(np.max(np.concatenate([equalities, -rows, lower - x, x - upper, [0]])))
