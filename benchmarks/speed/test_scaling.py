"""Time and memory against the number of variables and of iterations; whole calls of `minimize`."""

import tracemalloc
from dataclasses import replace

import numpy as np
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


def first_order(d, iterations=20_000):
    def work():
        result = minimize(**workloads.first_order(d), max_iter=iterations, rng=0)
        assert result.diagnostics["skipped_iterations"] == 0

    return workloads.with_kernel((work, iterations), specialised=False)


def second_order(d, iterations, specialised=True, **changes):
    arguments = workloads.second_order(d)
    arguments["config"] = replace(arguments["config"], **changes)

    def work():
        assert np.isfinite(minimize(**arguments, max_iter=iterations, rng=0).conf_int()).all()

    return workloads.with_kernel((work, iterations), specialised)


def lapack_solves(d, repeats):
    """dgesv on the KKT matrix, with no checks around it."""
    rng = np.random.default_rng(0)
    B, G = rng.normal(size=(d, d)), rng.normal(size=(5, d))
    W = np.asfortranarray(np.block([[B @ B.T, G.T], [G, np.zeros((5, 5))]]))
    rhs = rng.normal(size=d + 5)

    def work():
        for _ in range(repeats):
            lapack.dgesv(W, rhs)

    return work, repeats


def long_run(iterations):
    def work():
        minimize(**workloads.JITTED_HS48, config=Config.paper(), max_iter=iterations, rng=0)

    return workloads.with_kernel((work, 1), specialised=True)


def test_first_order(compare, figures):
    cases = {f"first order, d = {d}": first_order(d) for d in (20, 200, 2000)}
    compare(cases, rounds=11)
    figures.update({f"bytes, {name}": peak_bytes(work) for name, (work, _) in cases.items()})


def test_second_order(compare):
    cases = {}
    for d, iterations, solves in ((10, 10**6, 10**5), (100, 10**5, 5000), (1000, 10**4, 20)):
        cases[f"second order, d = {d}"] = second_order(d, iterations)
        cases[f"LAPACK solve, d = {d}"] = lapack_solves(d, solves)
    compare(cases, rounds=3)


def test_lazy_factorising(compare):
    cases = {
        "d = 100, refactor_every = 1000": second_order(100, 100_000),
        "d = 100, a LAPACK solve": lapack_solves(100, 10_000),
        "d = 100, kernel for all sizes": second_order(100, 100_000, specialised=False),
        "d = 100, refactor_every = 1": second_order(100, 500, refactor_every=1),
    }
    compare(cases, rounds=5)


def test_longer_runs(compare, figures):
    cases = {f"{iterations} iterations": long_run(iterations) for iterations in (10**6, 10**7)}
    compare(cases, rounds=5)
    figures.update({f"bytes, {name}": peak_bytes(work) for name, (work, _) in cases.items()})
