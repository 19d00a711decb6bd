"""dfssqp with its defaults, and each of its methods alone."""

from __future__ import annotations

from typing import Any

from benchmarks.runner.registry import Solver
from benchmarks.runner.run import Run


def _default(run: Run) -> Any:
    return (run.problem.procedure or Run.minimize)(run)


def _method(name: str) -> Solver:
    return Solver(lambda run: run.minimize(method=name))


SOLVERS = {"dfssqp": Solver(_default)} | {m: _method(m) for m in ("model", "batch", "paper")}
