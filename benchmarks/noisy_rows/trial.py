"""One run of dfssqp, and the verdict on it."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dfssqp_fast
from benchmarks.accuracy.trial import Z95
from benchmarks.costly import trial as costly
from benchmarks.costly.noise import generators
from benchmarks.costly.problem import Floats
from benchmarks.costly.trial import ROUNDING, Effort, judge_intervals
from benchmarks.noisy_rows.noise import Simulator
from benchmarks.noisy_rows.study import Study
from benchmarks.noisy_rows.suites import STUDIES


@dataclass(frozen=True)
class Setting(costly.Setting):
    confidence: float | None = None


@dataclass(frozen=True, kw_only=True)
class Trial(costly.Trial):
    """What one run did. `feasible` is about the box and the exact constraints.

    Attributes:
        error: the largest in a coordinate, as a share of the box's width.
        met: whether each noisy inequality truly holds at the answer.
        covered_fun, covered_multipliers, covered_rows: whether each 95% interval holds the truth.
        message: the result's, or the exception's.
    """

    error: float = np.inf
    met: tuple[bool, ...] = ()
    covered_fun: tuple[bool, ...] = ()
    covered_multipliers: tuple[bool, ...] = ()
    covered_rows: tuple[bool, ...] = ()
    message: str = ""


def solve(name: str, setting: Setting, seed: int) -> tuple[Any, Effort]:
    """The `Result` of one run, and its effort. Use it to look into a run that a report names."""
    study = STUDIES[name]
    solver_rng, noise_rng = generators(name, seed)
    simulator = Simulator(study, setting.noise, noise_rng)
    limits = dfssqp_fast.ExpectationConstraint(
        lb=[row.lb for row in study.rows],
        ub=[row.ub for row in study.rows],
        # dfssqp refuses a confidence where there is no inequality to stand back from.
        confidence=None if all(row.is_equality for row in study.rows) else setting.confidence,
    )
    started = time.process_time()
    result = dfssqp_fast.minimize(
        simulator,
        np.array(study.x0, float),
        bounds=study.bounds,
        constraints=[limits, *study.constraints],
        sample=simulator.sample,
        max_evals=setting.budget,
        rng=solver_rng,
        progress=False,
        method=setting.method,
    )
    seconds = time.process_time() - started - simulator.seconds
    if not result.nfev == simulator.calls <= setting.budget:
        raise AssertionError(f"nfev is {result.nfev} after {simulator.calls} evaluations")
    return result, Effort(outside=simulator.outside, seconds=seconds)


def run_trial(name: str, setting: Setting, seed: int) -> Trial:
    """Run and judge. An exception is one failed run, which the report shows."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bound")  # Some starts lie near their bounds.
        try:
            result, effort = solve(name, setting, seed)
        except Exception as error:
            met = tuple(False for row in STUDIES[name].rows if not row.is_equality)
            status = f"raised {type(error).__name__}"
            return Trial(name=name, seed=seed, status=status, met=met, message=str(error))
        return judge(name, seed, result, effort)


def judge(name: str, seed: int, result: Any, effort: Effort) -> Trial:
    """Hold a `Result` against the truth."""
    study, x = STUDIES[name], np.asarray(result.x, float)
    return Trial(
        name=name,
        seed=seed,
        status=getattr(result.status, "name", str(result.status)),
        message=result.message,
        success=bool(result.success),
        feasible=study.feasible(x),
        error=float(np.nan_to_num(np.max(np.abs(x - study.x_star) / study.width), nan=np.inf)),
        met=tuple(row.holds(x) for row in study.rows if not row.is_equality),
        effort=effort,
        **(_judge_estimates(study, result) if result.success else {}),
    )


def _judge_estimates(study: Study, result: Any) -> dict[str, Any]:
    # A slack row's multiplier is zero with no error at all, which would flatter the count.
    binds = study.multipliers != 0
    prices = study.multipliers[binds]
    means, units = study.means(np.asarray(result.x)), np.array([row.unit for row in study.rows])
    return judge_intervals(study.noise_free, result) | {
        "covered_fun": _covers(result.fun, result.fun_stderr, study.f_star, 1 + abs(study.f_star)),
        "covered_multipliers": _covers(
            result.multipliers[binds], result.multipliers_stderr[binds], prices, np.abs(prices)
        ),
        "covered_rows": _covers(result.constraint_values, result.constraint_stderr, means, units),
    }


def _covers(
    estimate: Floats, stderr: Floats, true: Floats | float, size: Floats | float
) -> tuple[bool, ...]:
    inside = np.abs(estimate - true) <= Z95 * stderr + ROUNDING * size
    return tuple(np.atleast_1d(inside).tolist())
