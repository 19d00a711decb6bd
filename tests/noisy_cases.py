"""The base case with noisy rows: the bowl on E[x₀ + x₁] ≥ 1, with E[x₀] ≤ 4 to spare."""

import numpy as np

from dfssqp_fast import ExpectationConstraint, Solver, minimize
from tests.cases import START, draw, tilted

LIMITS = ExpectationConstraint(lb=[1, -np.inf], ub=[np.inf, 4])
OPEN = ExpectationConstraint(lb=-5, ub=5)
"""It leaves the number of rows to the calls."""
FEW = 20


def simulate(x, xi):
    return tilted(x, xi), [x[0] + x[1] + 0.05 * xi[0], x[0] + 0.05 * xi[1]]


def options(**changes):
    base = {"constraints": LIMITS, "bounds": (-4, 6), "sample": draw, "max_evals": FEW, "rng": 7}
    return base | changes


def solve(fun=simulate, x0=START, **changes):
    return minimize(fun, x0, **options(**changes))


def solver(x0=START, **changes):
    return Solver(x0, **options(**changes))


def failing_first(count, failure=np.nan):
    """`simulate`, after so many failed calls."""
    left = iter(range(count))
    return lambda x, xi: simulate(x, xi) if next(left, None) is None else failure
