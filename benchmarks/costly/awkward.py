"""Objectives that break a solver's assumptions: python -m benchmarks.costly.awkward

"error" is the median of the largest error in a coordinate that matters, relative to the larger of
its true value and the problem's unit. "cover x" and "wrong" are those of `benchmarks.costly`.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dfssqp_fast
from benchmarks.accuracy.figures import markdown, percentage
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.costly.figures import cell
from benchmarks.costly.noise import generators
from benchmarks.costly.parts import WITHOUT
from benchmarks.costly.problem import Floats
from benchmarks.costly.trial import WRONG_BEYOND

PENALTY = 1000.0


@dataclass(frozen=True)
class Case:
    """`mean` takes a row for each variable. `answer` is NaN for a variable that does not matter."""

    mean: Callable[[Floats], Floats]
    x0: Sequence[float]
    answer: Sequence[float]
    options: dict[str, Any] = field(default_factory=dict)
    sd: float = 0.1
    unit: float = 1.0


def _kink(x: Floats, tilt: float) -> Floats:
    return np.abs(x[0] - 1) + np.abs(x[1] + 0.5) + tilt * (x[0] + x[1])


CASES = {
    "log-scale": Case(
        lambda x: np.log10(x[0] / 1e-3) ** 2, [0.1], [1e-3], {"bounds": [(1e-6, 1)]}, unit=1e-3
    ),
    "penalty": Case(
        lambda x: np.where(x[0] + x[1] > 2.5, PENALTY, (x[0] - 1) ** 2 + (x[1] - 1) ** 2),
        [0, 0],
        [1, 1],
    ),
    "feasible-only": Case(
        lambda x: np.where(x[0] ** 2 + x[1] ** 2 > 1, np.nan, (x[0] - 2) ** 2 + (x[1] - 1) ** 2),
        [0.1, 0.1],
        [2 / 5**0.5, 1 / 5**0.5],
        {"constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x}},
        sd=0.01,
    ),
    "nearly-fixed": Case(
        lambda x: (x[0] - 1) ** 2 + x[0] * x[1] + (x[1] - 3) ** 2,
        [0, 0],
        [0, 3],
        {"bounds": [(0, 1e-8), (None, None)]},
    ),
    "bent-valley": Case(
        lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
        [-1.2, 1],
        [1, 1],
        {"bounds": (-5, 5)},
    ),
    "idle-variable": Case(lambda x: (x[0] - 1) ** 2 + (x[1] + 1) ** 2, [0, 0, 1], [1, -1, np.nan]),
    "kink": Case(lambda x: _kink(x, 0.0), [0, 1], [1, -0.5]),
    "lopsided-kink": Case(lambda x: _kink(x, 0.6), [0, 1], [1, -0.5]),
}


def solve(name: str, budget: int, method: str, part: str, seed: int) -> dfssqp_fast.Result:
    case, (solver_rng, noise_rng) = CASES[name], generators(name, seed)

    def objective(points: Floats) -> Floats:
        mean = case.mean(points.T)
        return mean + (mean != PENALTY) * case.sd * noise_rng.standard_normal(len(points))

    options = {"max_evals": budget, "method": method, "rng": solver_rng, **case.options}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"), WITHOUT[part]():
        return dfssqp_fast.minimize(objective, case.x0, vectorized=True, progress=False, **options)


def row(name: str, budget: int, results: Sequence[dfssqp_fast.Result]) -> list[str]:
    case = CASES[name]
    matters = ~np.isnan(case.answer)
    errors = np.array([np.abs(result.x - case.answer)[matters] for result in results])
    scores = errors / [result.stderr[matters] for result in results]
    success = np.array([result.success for result in results])
    sizes = np.maximum(np.abs(case.answer)[matters], case.unit)
    failures = Counter(result.status.name.lower() for result in results if not result.success)
    return [
        name,
        f"{budget:,}",
        cell(float(np.median((errors / sizes).max(axis=1))), ".1e"),
        cell(percentage(success), ".0f"),
        cell(percentage((scores[success] <= 1.96).ravel()), ".0f"),
        cell(percentage(success & (scores.max(axis=1) > WRONG_BEYOND)), ".0f"),
        ", ".join(f"{count} {status}" for status, count in failures.most_common()),
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.costly.awkward", description=__doc__
    )
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 20_000], metavar="CALLS")
    parser.add_argument("--method", choices=("auto", "model", "batch"), default="auto")
    parser.add_argument("--without", choices=WITHOUT, default="nothing", metavar="PART")
    add_run_options(parser, runs=10)
    args = parser.parse_args(arguments)
    seeds, table = range(args.seed, args.seed + args.runs), []
    for name in (name for name in CASES if not args.problems or name.upper() in args.problems):
        for budget in args.budgets:
            calls = [(name, budget, args.method, args.without, seed) for seed in seeds]
            table.append(row(name, budget, run_all(solve, calls, args.jobs)))
    header = ("problem", "calls", "error", "success", "cover x", "wrong", "other statuses")
    print(markdown([header, *table]))


if __name__ == "__main__":
    main()
