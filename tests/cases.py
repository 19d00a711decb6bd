"""The base case of these tests: x₀² + x₁² with noise, on x₀ + x₁ = 1, from (2, 3)."""

import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

from dfssqp_fast import minimize
from dfssqp_ref import Config

ROOT = Path(__file__).parents[1]
START = (2.0, 3.0)
ANSWER = np.array([0.5, 0.5])

both_methods = pytest.mark.parametrize("config", [None, Config.paper()], ids=["default", "paper"])

SHORT = 30
"""Calls that take the default through several rounds, where the answer need not be precise."""
MODEST = 300
"""Calls with which the default solves the base case, to a standard error of 0.004 or less."""

each_method = pytest.mark.parametrize(
    "method",
    [
        {"max_evals": SHORT},
        {"max_evals": 2000, "method": "batch"},
        {"max_evals": 2000, "config": Config.paper()},
    ],
    ids=["default", "batch", "paper"],
)


def line(x):
    return x[0] + x[1] - 1


def bowl(x):
    return x[0] * x[0] + x[1] * x[1]


def draw(rng):
    return rng.standard_normal(2)


def tilted(x, xi):
    """The bowl under common noise."""
    return x[0] * x[0] + x[1] * x[1] + 0.1 * (xi[0] * x[0] + xi[1] * x[1])


def noisy(f=bowl, seed=0, size=0.01):
    """`f` with noise that the solver cannot control."""
    noise = np.random.default_rng([seed, 1])
    return lambda x: f(x) + size * noise.standard_normal()


def seeded_options(**changes):
    """Options under which `tilted` gives the same run every time."""
    return {"constraints": line, "sample": draw, "max_evals": 2000, "rng": 7} | changes


def solve_seeded(fun=tilted, x0=START, **changes):
    return minimize(fun, x0, **seeded_options(**changes))


solve_short = partial(solve_seeded, max_evals=SHORT)
solve_batch = partial(solve_seeded, method="batch")


@cache
def plain_run(max_evals=SHORT, **changes):
    """`solve_seeded`, made once for all the tests that compare with it. Do not change it."""
    return solve_seeded(max_evals=max_evals, **changes)


def solve_base(fun=None, x0=START, **changes):
    options = {"constraints": line, "max_evals": MODEST, "rng": 0} | changes
    return minimize(fun or noisy(), x0, **options)


def finish(solver, fun=tilted):
    while not solver.done:
        solver.tell(answer(solver.ask(), fun))
    return solver.result()


def answer(request, fun=tilted):
    return [fun(x, xi) for x, xi in zip(request.points, request.samples, strict=True)]


class Spy:
    """Records the points at which `fun` returned, and raises `error` in place of call `at`."""

    def __init__(self, fun, at=None, error=None):
        self.fun, self.at, self.error = fun, at, error
        self.points = []

    def __call__(self, x, *rest):
        if len(self.points) + 1 == self.at:
            error, self.at, self.error = self.error, None, None
            raise error
        self.points.append(x.copy())
        return self.fun(x, *rest)

    @property
    def calls(self):
        return len(self.points)


def assert_same(result, expected, counts=("nit", "nfev", "ncev")):
    """Bit for bit."""
    for name in ("x", "multipliers", "joint_cov", "fun", "fun_stderr", "status", *counts):
        np.testing.assert_array_equal(result[name], expected[name], err_msg=name)
    for name in ("nfev", "x", "stderr"):
        np.testing.assert_array_equal(
            getattr(result.history, name), getattr(expected.history, name)
        )
    if result.evaluations.omitted == expected.evaluations.omitted:  # or one ran in compiled code
        assert_same_rows(result.evaluations, expected.evaluations)


def assert_same_rows(rows, expected):
    for name in ("x", "fun", "constraints", "batch", "sample"):
        np.testing.assert_array_equal(getattr(rows, name), getattr(expected, name), err_msg=name)


def assert_solved(result, truth=ANSWER, within=0.02):
    """Five standard errors off happens to a right solver once in a million."""
    assert result.success, result.message
    error = np.abs(result.x - truth)
    assert np.all(error <= within), result.x
    assert np.all(error <= 5 * result.stderr + 1e-5 * np.asarray(within)), (error, result.stderr)


def python(*arguments, **options):
    """A new interpreter that can import these cases."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        **{"cwd": ROOT, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        | options,
    )


def output_of(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    return out
