"""What a suite and a solver are, and where the runner finds them."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchmarks.runner.problem import Problem
from benchmarks.runner.run import Run, Setting


class Choice(NamedTuple):
    """The members of a family that `--dimensions` and `--instances` ask for; () is its default."""

    dimensions: tuple[int, ...] = ()
    instances: tuple[int, ...] = ()


@dataclass(frozen=True)
class Suite:
    """Problems by name, or a function that makes them, and how they are run by default.

    Attributes:
        budgets: each a number of calls, so many for each variable ("200d"), or "own".
        measure: the field of a `Trial` on which solvers are compared; lower is better.
        lead_limit: a lead on one problem is held between this and its inverse.
    """

    problems: Mapping[str, Problem] | Callable[[Choice], Mapping[str, Problem]]
    table: str = "gap"
    budgets: Sequence[str] = ("own",)
    noises: Sequence[str] = ("stated",)
    runs: int = 9
    by: str = "problem"
    measure: str = "gap"
    lead_limit: float = 30


@dataclass(frozen=True)
class Solver:
    """A way to answer a problem.

    Attributes:
        solve: it gives a `Result` or an x; None leaves the run out.
        package, module: its names for pip and for import.
        suits: whether it can take a problem in a setting.
    """

    solve: Callable[[Run], Any]
    package: str = "dfssqp"
    module: str = "dfssqp_fast"
    suits: Callable[[Problem, Setting], bool] = lambda problem, setting: True


def suites() -> dict[str, Suite]:
    return _gathered("benchmarks.suites", "SUITES")


def solvers() -> dict[str, Solver]:
    return _gathered("benchmarks.solvers", "SOLVERS")


@functools.cache
def problems(suite: str, choice: Choice) -> Mapping[str, Problem]:
    stated = suites()[suite].problems
    return stated(choice) if callable(stated) else stated


@functools.cache
def _gathered(package: str, table: str) -> dict[str, Any]:
    """The entries of `table` in every module of a package."""
    entries: dict[str, Any] = {}
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."):
        own = getattr(importlib.import_module(module.name), table)
        if taken := own.keys() & entries.keys():
            raise ValueError(f"{module.name} repeats the names {', '.join(taken)}")
        entries |= own
    return entries
