"""Time and memory against the number of variables and of iterations; whole calls of `minimize`."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import lapack

from benchmarks.speed import workloads
from dfssqp_fast import minimize
from dfssqp_ref import Config


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("d", [20, 200, 2000])
def test_first_order(measure, figures, d):
    iterations = 4_000_000 // d

    def work():
        return minimize(**workloads.first_order(d), max_iter=iterations, rng=0)

    result = measure(f"first order, d = {d}", work, iterations, rounds=3)
    figures[f"bytes, first order, d = {d}"] = peak_bytes(work)
    assert result.diagnostics["skipped_iterations"] == 0


@pytest.mark.parametrize(("d", "iterations"), [(10, 200_000), (100, 100_000), (1000, 10_000)])
def test_second_order(measure, d, iterations):
    def work():
        return minimize(**workloads.second_order(d), max_iter=iterations, rng=0)

    result = measure(f"second order, d = {d}", work, iterations, rounds=1 if d > 100 else 5)
    assert np.isfinite(result.conf_int()).all()


@pytest.mark.parametrize("d", [10, 100, 1000])
def test_lapack_solve(measure, d):
    """dgesv on the KKT matrix, with no checks around it."""
    rng = np.random.default_rng(0)
    B, G = rng.normal(size=(d, d)), rng.normal(size=(5, d))
    W = np.asfortranarray(np.block([[B @ B.T, G.T], [G, np.zeros((5, 5))]]))
    rhs, repeats = rng.normal(size=d + 5), max(1, 10**6 // d**2)

    def work():
        for _ in range(repeats):
            lapack.dgesv(W, rhs)

    measure(f"LAPACK solve, d = {d}", work, repeats)


@pytest.mark.parametrize("iterations", [10**6, 10**7])
def test_longer_runs(measure, figures, iterations):
    def work():
        return minimize(**workloads.JITTED_HS48, config=Config.paper(), max_iter=iterations, rng=0)

    measure(f"{iterations} iterations", work, rounds=2)
    figures[f"bytes, {iterations} iterations"] = peak_bytes(work)
