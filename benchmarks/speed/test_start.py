"""The CPU time from a new process to its first result, with the cache cold and warm."""

import os
import subprocess
import sys
import tempfile

import numpy as np

IMPORTS = "import numba, scipy.optimize"

FIRST_RESULT = """
import time
import numba, numpy as np
import dfssqp_fast

@numba.njit
def fun(x, xi):
    return (x[0] - 1) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - x[4]) ** 2 + xi * x[0]

@numba.njit
def constraints(x):
    return x[0] + x[1] + x[2] + x[3] + x[4] - 5, x[2] - 2 * (x[3] + x[4]) + 3

@numba.njit
def sample(rng):
    return 0.3 * (rng.random() - 0.5)

x0, started = np.array([3.0, 5.0, -3.0, 2.0, -2.0]), time.process_time()
fun(x0, sample(np.random.default_rng(0))), constraints(x0)
print(time.process_time() - started)
dfssqp_fast.minimize(
    fun, x0, constraints=constraints, sample=sample, method="{method}", max_evals=100_000, rng=0
)
"""

FIRST_RESULT_IN_PYTHON = """
import numpy as np
import dfssqp_fast

noise = np.random.default_rng(0)
dfssqp_fast.minimize(
    lambda x: (x - 1) @ (x - 1) + 0.1 * noise.standard_normal(),
    np.zeros(5),
    constraints=lambda x: x[0] - x[1],
    method="{method}",
    max_evals=200,
    rng=0,
)
"""


def children_seconds():
    return os.times().children_user + os.times().children_system


def seconds(script, cache):
    """The process's CPU time, less what it reports for compiling the user's own functions.

    Without a `cache`, it gets an empty one.
    """
    if cache is None:
        with tempfile.TemporaryDirectory() as empty:
            return seconds(script, empty)
    started = children_seconds()
    # An installed package has its bytecode; a checkout must be allowed to write it.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    users_share = subprocess.check_output([sys.executable, "-c", script], env=environment)
    return children_seconds() - started - float(users_share or 0)


def test_first_result(figures, tmp_path):
    cases = {"importing numba and scipy.optimize": (IMPORTS, tmp_path)}
    for method in ("paper", "batch"):
        case = FIRST_RESULT.format(method=method), tmp_path / method
        figures[f"cold start, {method}"] = seconds(*case)
        cases[f"warm start, {method}"] = case
    for method in ("auto", "paper", "batch"):
        script = FIRST_RESULT_IN_PYTHON.format(method=method)
        cases[f"warm start in Python, {method}"] = script, tmp_path
        if method == "paper":  # Only it compiles anything, which takes too long to repeat.
            figures[f"cold start in Python, {method}"] = seconds(script, tmp_path)
        else:
            cases[f"cold start in Python, {method}"] = script, None
    rounds = [[seconds(*case) for case in cases.values()] for _ in range(5)]
    figures.update(zip(cases, np.median(rounds, axis=0), strict=True))
