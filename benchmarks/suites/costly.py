"""The smooth studies of benchmarks/costly, on small budgets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from benchmarks.costly.core import COSTLY
from benchmarks.costly.further import FURTHER
from benchmarks.costly.held_out import HELD_OUT
from benchmarks.runner.problem import Problem
from benchmarks.runner.registry import Suite


def _suite(problems: Mapping[str, Problem]) -> Suite:
    grouped = {
        name: replace(problem, group="constraints" if problem.constraints else "bounds only")
        for name, problem in problems.items()
    }
    return Suite(grouped, budgets=("200", "1000"))


SUITES = {"costly": _suite(COSTLY), "further": _suite(FURTHER), "held-out": _suite(HELD_OUT)}
