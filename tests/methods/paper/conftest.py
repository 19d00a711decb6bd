"""A small curved problem, jitted, and the paper's method on it."""

from types import SimpleNamespace

import numba
import numpy as np
import pytest

from dfssqp_fast.core.task import Budget
from dfssqp_fast.inputs import make_task
from dfssqp_fast.methods.paper import Jitted, PaperMethod
from dfssqp_ref import Config


@numba.njit
def objective(x, xi):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + (x[2] - 1) ** 2 + xi[0] * x[0] + xi[1] * x[1]


@numba.njit
def sphere(x):
    return np.array([x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 0.75])


@numba.njit
def noise(rng):
    return 0.1 * rng.standard_normal(), 0.1 * rng.standard_normal()


@pytest.fixture(scope="session")
def ball():
    """The nearest point to (1, 1, 1) on a sphere: x = (0.5, 0.5, 0.5), f = 0.75 and λ = 1."""
    x0 = np.array([0.8, 0.3, 0.4])

    def method(iterations, config=None, *, run=0, seed=0, atol=None, constraints=sphere):
        task = make_task(x0, constraints=constraints, shares_samples=True, rng=seed, run=run)
        return PaperMethod(task, Budget(None, iterations, atol), config or Config.paper())

    return SimpleNamespace(x0=x0, jitted=Jitted(objective, sphere, noise), method=method)
