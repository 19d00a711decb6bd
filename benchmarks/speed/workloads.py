"""The problems that the speed benchmarks run."""

import math
from dataclasses import replace
from unittest.mock import patch

import numba
import numpy as np

from dfssqp_fast.methods.paper import specialisation
from dfssqp_ref import Config

HS48_START = np.array([3.0, 5.0, -3.0, 2.0, -2.0])


def hs48(x):
    return (x[0] - 1) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - x[4]) ** 2


def hs48_constraints(x):
    return np.array([x[0] + x[1] + x[2] + x[3] + x[4] - 5, x[2] - 2 * (x[3] + x[4]) + 3])


_hs48 = numba.njit(hs48)


@numba.njit
def _hs48_rows(x):
    return x[0] + x[1] + x[2] + x[3] + x[4] - 5, x[2] - 2 * (x[3] + x[4]) + 3


@numba.njit
def _tilted_hs48(x, xi):
    return _hs48(x) + xi * x[0]


@numba.njit
def _uniform_noise(rng):
    return 0.3 * (rng.random() - 0.5)


JITTED_HS48 = {
    "fun": _tilted_hs48,
    "x0": HS48_START,
    "constraints": _hs48_rows,
    "sample": _uniform_noise,
}
"""HS48 with the floor's noise: one uniform draw an iteration."""

ALLOCATING_HS48 = JITTED_HS48 | {"constraints": numba.njit(hs48_constraints)}
"""Its constraints return a new array, and not a tuple: five allocations an iteration."""


def with_kernel(case, specialised):
    """A case of `compare` that runs on one kernel, whatever the process has run before."""
    work, units = case
    threshold = 0 if specialised else math.inf
    return patch.object(specialisation, "WORTH_SPECIALISING", threshold)(work), units


@numba.njit(fastmath=True)
def _bowl(x, xi):
    total = 0.0
    for i in range(x.size):
        total += (x[i] - 1.0) ** 2
    return total + xi * x[5]


@numba.njit
def _five_curves(x):
    """Cheap, so that the time measured is the solver's. It treats their Jacobian as dense."""
    return (
        x[0] + 0.1 * x[5] ** 2 - 1.1,
        x[1] + 0.1 * x[6] ** 2 - 1.1,
        x[2] + 0.1 * x[7] ** 2 - 1.1,
        x[3] + 0.1 * x[8] ** 2 - 1.1,
        x[4] + 0.1 * x[9] ** 2 - 1.1,
    )


def large_problem(d, config):
    """m = 5, and the solution is all ones. One direction a step is stable only once β < 1/d."""
    x0 = 1.0 + np.sin(np.arange(d)) / np.sqrt(d)
    return {
        "fun": _bowl,
        "x0": x0,
        "constraints": _five_curves,
        "sample": _uniform_noise,
        "config": replace(config, start_index=10 * d * d),
    }


def first_order(d):
    return large_problem(d, Config(hessian=False, covariance=False, max_step=0.1))


def second_order(d):
    """Renewing the Newton matrix every 10 d iterations makes its d³ cost d² an iteration."""
    return large_problem(d, Config(refactor_every=10 * d, max_step=0.1))
