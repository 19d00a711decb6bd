"""dfssqp on old data: those of an earlier run, or a design, which is a Latin hypercube.

`after-…` spends four fifths of the budget on the old data, and the rest on new calls. `analyze-…`
spends it all on the data.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import qmc

import dfssqp_fast
from benchmarks.runner.problem import Problem
from benchmarks.runner.registry import Solver
from benchmarks.runner.run import Run, Setting

Source = Callable[[Run, int], Any]
"""It makes so many calls, and gives them as `evaluations`."""


def _run(run: Run, calls: int) -> Any:
    return run.minimize(max_evals=calls).evaluations


def _unconstrained_run(run: Run, calls: int) -> Any:
    return run.minimize(max_evals=calls, constraints=()).evaluations


def _design(run: Run, calls: int) -> Any:
    unit = qmc.LatinHypercube(len(run.problem.x0), rng=run.rng).random(calls)
    points = run.problem.lower + unit * run.problem.width
    return points, run(points, run.rng.integers(2**32, size=calls))


def _suits(problem: Problem, setting: Setting) -> bool:
    return np.isfinite(problem.width).all() and not problem.limits


def _after(source: Source) -> Solver:
    def solve(run: Run) -> Any:
        new = run.setting.budget // 5
        return run.minimize(evaluations=source(run, run.setting.budget - new), max_evals=new)

    return Solver(solve, suits=_suits)


def _analysis(source: Source) -> Solver:
    def solve(run: Run) -> Any:
        evaluations = source(run, run.setting.budget)
        return dfssqp_fast.analyze(evaluations, run.problem.bounds, run.problem.constraints)

    return Solver(solve, suits=_suits)


SOLVERS = {
    "after-run": _after(_run),
    "after-unconstrained-run": _after(_unconstrained_run),
    "after-design": _after(_design),
    "analyze-run": _analysis(_run),
    "analyze-design": _analysis(_design),
}
