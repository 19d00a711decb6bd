"""The standard problems of benchmarks/accuracy, on large budgets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from benchmarks.accuracy import catalogue, suites
from benchmarks.runner.registry import Suite
from dfssqp_fast import problems

RENAMED = {"further": "standard-further", "held-out": "standard-held-out"}


def _group(name: str) -> str:
    statement = catalogue.STATEMENTS[name]
    if statement.inequalities or np.isfinite(np.append(statement.lower, statement.upper)).any():
        return "bounds or inequalities"
    return "the paper's eight" if name in problems.names("paper") else "equalities"


def _suite(experiments: Sequence[suites.Experiment]) -> Suite:
    posed = {n: scenario.pose(n, _group(n)) for scenario, names in experiments for n in names}
    noises = list(dict.fromkeys(scenario.noise for scenario, _ in experiments))
    return Suite(posed, "accuracy", noises=noises, runs=20, measure="error", lead_limit=np.inf)


SUITES = {RENAMED.get(name, name): _suite(each) for name, each in suites.SUITES.items()}
