"""A stochastic SIR model with a lockdown, fitted to 16 weekly counts by simulated moments.

The variables are the rates of infection and of recovery, the first cases, the share of cases that
are reported, the day of the lockdown, and the share of contacts that it cuts.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numba import njit

from benchmarks.runner.problem import Floats
from benchmarks.runner.simulated import Simulated, each_output

PEOPLE = 200_000
TRUTH = np.array([0.32, 0.16, 40.0, 0.12, 38.0, 0.6])
EPIDEMICS_A_CALL = 4
FRESH_SEED, FRESH_EPIDEMICS = 987654321, 2000


@njit
def _log_counts(x: Floats, seed: int, epidemics: int) -> Floats:
    np.random.seed(seed)
    beta, gamma, first_cases, reported, lockdown, cut = x
    counts = np.zeros((epidemics, 16))
    for k in range(epidemics):
        infected = int(first_cases + np.random.random())
        susceptible = PEOPLE - infected
        for day in range(112):
            rate = beta * (1 - cut / (1 + math.exp(-(day - lockdown) / 2)))
            expected = susceptible * -math.expm1(-rate * infected / PEOPLE)
            new = min(susceptible, np.random.poisson(expected))
            infected += new - min(infected, np.random.poisson(infected * -math.expm1(-gamma)))
            susceptible -= new
            counts[k, day // 7] += np.random.poisson(new * reported)
    return np.log(counts + 5)


@functools.cache
def _data() -> Floats:
    return _log_counts(TRUTH, 12345, 400).mean(axis=0)


def _each_epidemic(x: Floats, seed: int, epidemics: int) -> Floats:
    return (_log_counts(np.array(x, float), int(seed) % 2**32, epidemics) - _data()) / 0.1


def residuals(x: Floats, seed: int, epidemics: int = EPIDEMICS_A_CALL) -> Floats:
    return _each_epidemic(x, seed, epidemics).mean(axis=0)


def misfit(x: Floats) -> float:
    """The sum of the squared mean residuals, which is what the fit is meant to make small."""
    return float(np.sum(residuals(x, FRESH_SEED, FRESH_EPIDEMICS) ** 2))


def _mean_sum_of_squares(x: Floats) -> list[float]:
    each = _each_epidemic(x, FRESH_SEED, FRESH_EPIDEMICS)
    return [np.sum(each.mean(axis=0) ** 2) + each.var(axis=0).sum() / EPIDEMICS_A_CALL]


EPIDEMIC = Simulated(
    simulate=lambda x, seed: [np.sum(residuals(x, seed) ** 2)],
    f=each_output(_mean_sum_of_squares)(0),
    x0=[0.5, 0.1, 10.0, 0.3, 60.0, 0.3],
    bounds=[(0.05, 2.0), (0.02, 0.5), (1.0, 1000.0), (0.005, 1.0), (5.0, 100.0), (0.0, 0.95)],
    best=8.0,  # By search, near (0.247, 0.07, 152, 0.039, 40, 0.47). `TRUTH` gives 14.
    budget=400,
)
