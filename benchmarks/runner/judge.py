"""Hold an answer, and all that is said of it, against the truth.

Each step gives some fields of a `Trial`. A step whose figure the result lacks gives none.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.runner.problem import Floats, Solution
from benchmarks.runner.run import Run
from benchmarks.runner.trial import Trial

Fields = dict[str, Any]

Z95 = 1.959963984540054
WRONG_BEYOND = 5
"""Standard errors."""
NEAR = 0.1
"""A solved run is this close in each variable, as a share of its size."""
CLEARLY_WORSE = 0.1
"""A loss of this share of the start's excess is clear, however loud the noise."""
USEFUL_BOUND = 0.1
"""A gap bound is useful below this share of the improvement."""
ROUNDING = 1e-12
NOISE_CALLS = 200
"""The calls that measure the noise at a point, to 5% if it is normal."""


def judge(run: Run, answer: Any, seconds: float = np.nan) -> Trial:
    """The trial of dfssqp's `Result`, or of a peer's bare x."""
    result = answer if hasattr(answer, "success") else None
    x = np.asarray(answer if result is None else result.x, float)
    fields = {"nfev": run.calls, "outside": run.outside, "batches": run.batches, "seconds": seconds}
    with np.errstate(all="ignore"):
        fields |= _answer(run, x) | _minimiser(run, x, result)
        if result is not None:
            fields |= _report(result) | _estimates(run, result) | _remaining_gap(run, result)
    if result is not None and run.problem.is_wrong:
        fields["wrong_claim"] = bool(run.problem.is_wrong(Trial(**fields), result))
    return Trial(**fields)


def judge_exception(run: Run, error: Exception) -> Trial:
    """A run that raises stays at its start, and has met no limit."""
    fields = _answer(run, run.problem.start)
    if fields["meets_limits"]:
        fields["meets_limits"] = False
    fields |= {"success": False, "solved": False, "wrong": False}
    fields |= {"error": np.inf, "relative_error": np.inf}
    return Trial(status=f"raised {type(error).__name__}", message=str(error), **fields)


def _report(result: Any) -> Fields:
    return {
        "status": result.status.name.lower(),
        "message": result.message,
        "method": result.method,
        "success": bool(result.success),
        "half_width": float(Z95 * np.max(result.stderr)),
    }


def _answer(run: Run, x: Floats) -> Fields:
    """Which run this is, and how good its x truly is."""
    problem, setting = run.problem, run.setting
    feasible = problem.feasible(x)
    scored = x if feasible else problem.start
    value, start_value = float(problem.f(scored)), float(problem.f(problem.start))
    excess = float(np.maximum(value - problem.f_star, 0))
    inequalities = [limit for limit in problem.limits if not limit.is_equality]
    return {
        "name": run.name,
        "noise": setting.noise,
        "budget": setting.budget,
        "solver": setting.solver,
        "seed": run.seed,
        "group": problem.group,
        "x": tuple(x.tolist()),
        "sign": problem.sign,
        "value": value,
        "start_value": start_value,
        "blocks": problem.blocks(scored),
        "excess": excess,
        "gap": (excess / problem.drop if feasible else 1.0) if problem.drop > 0 else np.nan,
        "feasible": feasible,
        "violation": problem.violation(x),
        "limit_violation": max((each.violation(scored) for each in problem.limits), default=np.nan),
        "meets_limits": all(each.holds(scored) for each in inequalities) if inequalities else None,
    } | _against_start(run, value, start_value)


def _against_start(run: Run, value: float, start_value: float) -> Fields:
    """Only a start that meets every constraint and limit can be better than the answer."""
    problem, start = run.problem, run.problem.start
    if not (problem.feasible(start) and all(limit.holds(start) for limit in problem.limits)):
        return {}
    loss = value - start_value
    if loss <= 1e-9 * np.nan_to_num(problem.drop):
        return {"worse": False, "clearly_worse": False}
    lost_in_noise = run.expected(value) - run.expected(start_value) <= _noise_at(run, start)
    clear = loss > CLEARLY_WORSE * problem.drop or not lost_in_noise
    return {"worse": True, "clearly_worse": bool(clear)}


def _noise_at(run: Run, x: Floats) -> float:
    """The standard deviation of one call's cost, from calls that the solver does not see."""
    rng, sample = np.random.default_rng(0), run.problem.sample(run.setting.noise)
    samples = [sample(rng) if callable(sample) else seed for seed in range(NOISE_CALLS)]
    simulator = run.problem.simulator(run.setting.noise, rng)
    values = simulator(np.tile(x, (NOISE_CALLS, 1)), np.array(samples))
    costs = values[0] if run.problem.limits else values
    return float(np.std(costs - costs[0], ddof=1))  # The shift makes it exactly 0 without noise.


def _minimiser(run: Run, x: Floats, result: Any) -> Fields:
    """The error of x, and whether a claim of success is right."""
    problem = run.problem
    stderr = problem.size(x) if result is None else np.asarray(result.stderr, float)
    true = problem.solution(x, stderr)
    if true is None:
        return {}
    matters = ~np.isnan(true.x)
    errors = np.fmin(np.abs(x - true.x), np.inf)[matters]
    fields = {
        "error": float(np.linalg.norm(errors)),
        "relative_error": float(np.max(errors / problem.size(true.x)[matters])),
    }
    if result is None:
        return fields
    z = float(np.max(scores(x, stderr, true.x, problem.rounding(true.x))[matters]))
    wrong = bool(result.success and not z <= WRONG_BEYOND)
    solved = bool(result.success and not wrong and fields["relative_error"] <= NEAR)
    fields |= {"z": z, "wrong": wrong, "solved": solved}
    return fields | _intervals(run, result, true) if result.success else fields


def _intervals(run: Run, result: Any, true: Solution) -> Fields:
    """Whether a successful run's intervals hold the minimiser, its multipliers and its value."""
    problem = run.problem
    covered = _inside(result.conf_int(), true.x, problem.rounding(true.x))
    least = float(problem.f(np.nan_to_num(true.x)))
    fields = {
        "covers_x": tuple(covered[~np.isnan(true.x)].tolist()),
        "covers_pinned": tuple(covered[np.broadcast_to(true.pinned, covered.shape)].tolist()),
        "covers_least": _covers(_score(run, result.fun, result.fun_stderr, run.expected(least))),
    }
    if true.variance > 0 and run.setting.noise == "common":
        limit = true.variance / (run.setting.budget / 2)
        fields["efficiency"] = float(np.sum((result.x - true.x) ** 2) / limit)
    if true.multipliers is not None:
        # A complex step gives the slope of the calls' mean in f, which scales the multipliers.
        prices = true.multipliers * np.imag(run.expected(least + 1e-30j)) / 1e-30
        z = _score(run, result.multipliers, result.multipliers_stderr, prices)
        fields["covers_multipliers"] = tuple(_covers(each) for each in z[~np.isnan(prices)])
    return fields


def _estimates(run: Run, result: Any) -> Fields:
    """Whether `fun`, the improvement and the limits are true of the x that was returned."""
    problem, x = run.problem, np.asarray(result.x, float)
    fields: Fields = {"fun": float(result.fun), "fun_stderr": float(result.fun_stderr)}
    mean = run.expected(float(problem.f(x))) if problem.inside(x) else np.nan
    if np.isnan(mean):
        return fields
    z = [_score(run, result.fun, result.fun_stderr, mean)]
    fields["covers_fun"] = _covers(z[0])
    if (noise := _noise_at(run, x)) > 0:
        fields["below_noise"] = bool(result.fun_stderr < noise)
    if (improvement := getattr(result, "improvement", None)) is not None:
        gain = run.expected(float(problem.f(problem.start))) - mean
        rounding = problem.PRECISION * (1 + abs(mean) + abs(gain))
        fields["covers_improvement"] = bool(_inside(improvement.conf_int(0.05), gain, rounding))
        z.append(scores(improvement.estimate, improvement.stderr, gain, rounding))
    if problem.limits:
        means = np.array([limit.mean(x) for limit in problem.limits], float)
        rounding = problem.PRECISION * np.array([limit.unit for limit in problem.limits])
        of_limits = scores(result.constraint_values, result.constraint_stderr, means, rounding)
        fields["covers_limits"] = tuple(_covers(each) for each in of_limits)
        z.extend(of_limits)
    return fields | {"misstated": any(each > WRONG_BEYOND for each in z)}


def _remaining_gap(run: Run, result: Any) -> Fields:
    """Whether `gap_bound()` and a stop by `ftol` are true of the answer's own valley."""
    if not hasattr(result, "gap_bound"):
        return {}
    problem, x, bound = run.problem, np.asarray(result.x, float), float(result.gap_bound())
    gap = np.nan
    if problem.inside(x):
        least = run.expected(problem.valley_least(x))
        gap = float(run.expected(problem.f(x)) - least - ROUNDING * (1 + abs(least)))
    known = not np.isnan(gap)
    fields = {
        "gap_bound": bound,
        "valley_gap": gap,
        "bound_holds": gap <= bound if known else None,
        "bound_useful": bool(bound < USEFUL_BOUND * result.improvement.estimate),
    }
    if run.ftol is not None:
        stopped = bool(result.success and result.nfev < run.setting.budget)
        fields |= {
            "stopped": stopped,
            "within_ftol": gap <= run.ftol if stopped and known else None,
        }
    return fields


def scores(estimate: Any, stderr: Any, true: Any, rounding: Any) -> Floats:
    """The errors beyond `rounding`, in standard errors. They are NaN where nothing is stated."""
    errors = np.maximum(np.abs(estimate - true) - rounding, 0)
    with np.errstate(all="ignore"):
        return np.where(errors == 0, 0.0, errors / stderr)


def _score(run: Run, estimate: Any, stderr: Any, true: Any) -> Floats:
    return scores(estimate, stderr, true, run.problem.PRECISION * (1 + np.abs(true)))


def _covers(z: Any) -> bool:
    return bool(z <= Z95)


def _inside(intervals: Any, true: Any, rounding: Any) -> Any:
    low, high = np.asarray(intervals).T
    return (low - rounding <= true) & (true <= high + rounding)
