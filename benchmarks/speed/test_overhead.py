"""Each solver's own time per objective evaluation, on HS48 written in plain Python.

The time of the user's functions is measured in a bare loop and taken off. The peers have no
constraints, so their objective carries a penalty.
"""

import timeit

import numpy as np
import pytest

from benchmarks.speed.workloads import HS48_START, hs48, hs48_constraints
from dfssqp_fast import minimize
from dfssqp_ref import Config

EVALUATIONS = 20_000
_noise = np.random.default_rng(0)


def noisy(x):
    return hs48(x) + 0.1 * _noise.standard_normal()


def penalised(x):
    c = hs48_constraints(x)
    return noisy(x) + c @ c


def cost_of(function):
    return min(timeit.repeat(lambda: function(HS48_START), number=2000, repeat=20)) / 2000


@pytest.mark.parametrize(("method", "config"), [("default", None), ("paper", Config.paper())])
def test_dfssqp(measure, figures, method, config):
    def work():
        options = {"constraints": hs48_constraints, "config": config, "max_evals": EVALUATIONS}
        return minimize(noisy, HS48_START, rng=0, **options)

    name = f"overhead, {method}"
    result = measure(name, work)
    figures[name] -= result.nfev * cost_of(noisy) + result.ncev * cost_of(hs48_constraints)
    figures[name] /= result.nfev


def test_noisyopt(measure, figures):
    noisyopt = pytest.importorskip("noisyopt")

    def work():
        options = {"niter": EVALUATIONS // 2, "paired": False, "a": 0.05}
        return noisyopt.minimizeSPSA(penalised, HS48_START.copy(), **options)

    measure("overhead, noisyopt", work, EVALUATIONS)
    figures["overhead, noisyopt"] -= cost_of(penalised)


def test_qiskit(measure, figures):
    optimizers = pytest.importorskip("qiskit_algorithms.optimizers")

    def work():
        spsa = optimizers.SPSA(maxiter=EVALUATIONS // 2, learning_rate=1e-3, perturbation=0.1)
        return spsa.minimize(penalised, HS48_START)

    measure("overhead, Qiskit", work, EVALUATIONS, rounds=3)
    figures["overhead, Qiskit"] -= cost_of(penalised)
