"""Every problem that the benchmarks use, and the minimiser that an answer is judged against."""

from __future__ import annotations

import functools

import numpy as np

from benchmarks.accuracy import truth
from benchmarks.accuracy.further import FURTHER
from benchmarks.accuracy.held_out import HELD_OUT
from benchmarks.accuracy.large import LARGE
from benchmarks.accuracy.truth import Minimiser
from dfssqp_fast import problems
from dfssqp_fast.core.types import Floats
from dfssqp_fast.problems.bounded import BOUNDED
from dfssqp_fast.problems.equalities import DEGENERATE, REGULAR
from dfssqp_fast.problems.problem import build

STATEMENTS = REGULAR | DEGENERATE | BOUNDED | FURTHER | HELD_OUT | LARGE
_CURVE_OF_MINIMISERS = {"BT8"}


@functools.cache
def problem(name: str) -> problems.Problem:
    """A built-in problem, or one of the benchmark's own, solved here without noise."""
    if name in problems.names():
        return problems.get(name)
    statement = STATEMENTS[name]
    # A start can be stationary, or have a singular Jacobian: SLSQP needs a nudge from there.
    starts = statement.x0 + np.outer([0, 0.01, 0.1], np.linspace(-1, 1, len(statement.x0)))
    found = next(filter(None, (truth.descend(statement, start) for start in starts)))
    solution = {
        "x_star": found.x,
        "lambda_star": found.multipliers,
        "f_star": found.value,
        "other_minima": [],
        "regular": True,
    }
    return build(name, statement, solution, 1e-2, "common")


def listed_minima(name: str) -> Floats:
    """The known local minimisers, one a row."""
    return np.vstack([problem(name).x_star, problem(name).other_minima])


def nearest_minimiser(name: str, x: Floats) -> Minimiser:
    """The local minimiser nearest to x: a listed one, or one that SLSQP finds from x."""
    distances = np.linalg.norm(listed_minima(name) - x, axis=1)
    listed = _listed_minimiser(name, int(np.argmin(distances)))
    if not np.all(np.isfinite(x)) or distances.min() < 0.01 * np.sqrt(x.size):
        return listed
    if name in _CURVE_OF_MINIMISERS:
        end = truth.slsqp(STATEMENTS[name], x)
        found = _degenerate(name, end) if abs(problem(name).f(end) - listed.value) < 1e-9 else None
    else:
        found = truth.descend(STATEMENTS[name], x) if problem(name).regular else None
    if found is not None and np.linalg.norm(found.x - x) < distances.min() - 1e-9:
        return found
    return listed


@functools.cache
def _listed_minimiser(name: str, index: int) -> Minimiser:
    x = listed_minima(name)[index]
    found = truth.polish(STATEMENTS[name], x) if problem(name).regular else None
    return found or _degenerate(name, x)


def _degenerate(name: str, x: Floats) -> Minimiser:
    """A minimiser with no limiting covariance, whose multipliers need not be unique."""
    statement = STATEMENTS[name]
    jacobian = truth.rows_jacobian(statement, x)
    unknown = np.full(len(jacobian), np.nan)
    return Minimiser(x, unknown, float(statement.f(x)), jacobian, np.full((x.size,) * 2, np.nan))
