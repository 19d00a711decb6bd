"""Each solver's own time per objective evaluation, on HS48 written in plain Python.

The time of the user's functions is measured in a bare loop and taken off. The peers have no
constraints, so their objective carries a penalty.
"""

from functools import partial

import numpy as np
import pytest

from benchmarks.speed.workloads import HS48_START, hs48, hs48_constraints
from dfssqp_fast import minimize

_noise = np.random.default_rng(0)


def noisy(x):
    return hs48(x) + 0.1 * _noise.standard_normal()


def penalised(x):
    c = hs48_constraints(x)
    return noisy(x) + c @ c


def call(counts):
    for function, count in counts.items():
        for _ in range(count):
            function(HS48_START)


def dfssqp(evaluations, method="batch"):
    """The run, and how often it calls each of the user's functions."""
    options = {"constraints": hs48_constraints, "method": method, "max_evals": evaluations}
    work = partial(minimize, noisy, HS48_START, rng=0, **options)
    result = work()
    return work, {noisy: result.nfev, hs48_constraints: result.ncev}


def noisyopt(evaluations):
    spsa = pytest.importorskip("noisyopt").minimizeSPSA
    options = {"niter": evaluations // 2, "paired": False, "a": 0.05}
    return lambda: spsa(penalised, HS48_START.copy(), **options), {penalised: evaluations}


def qiskit(evaluations):
    optimizers = pytest.importorskip("qiskit_algorithms.optimizers")
    spsa = optimizers.SPSA(maxiter=evaluations // 2, learning_rate=1e-3, perturbation=0.1)
    return partial(spsa.minimize, penalised, HS48_START), {penalised: evaluations}


TWO_SOLVERS = {"batch": dfssqp, "noisyopt": noisyopt}
THREE_SOLVERS = TWO_SOLVERS | {"paper": partial(dfssqp, method="paper")}


@pytest.mark.parametrize(
    ("evaluations", "solvers", "rounds"),
    [
        (20_000, THREE_SOLVERS, 21),
        (20_000, {"Qiskit": qiskit}, 5),
        (100_000, TWO_SOLVERS, 7),
        (400_000, TWO_SOLVERS, 3),
    ],
)
def test_overhead(in_turns, figures, evaluations, solvers, rounds):
    functions = []
    for solver in solvers.values():
        work, counts = solver(evaluations)
        functions += [work, partial(call, counts)]
    seconds = in_turns(*functions, rounds=rounds)
    overheads = np.median(seconds[:, ::2] - seconds[:, 1::2], axis=0) / evaluations
    for name, overhead in zip(solvers, overheads, strict=True):
        figures[f"overhead, {name}, {evaluations}"] = overhead
