"""Objectives that break a solver's assumptions."""

from __future__ import annotations

import numpy as np

from benchmarks.runner.problem import Floats, Problem
from benchmarks.runner.registry import Suite

PENALTY = 1000.0


def _kink(x: Floats, tilt: float) -> Floats:
    return np.abs(x[0] - 1) + np.abs(x[1] + 0.5) + tilt * (x[0] + x[1])


AWKWARD = {
    "log-scale": Problem(
        f=lambda x: np.log10(x[0] / 1e-3) ** 2,
        sd=0.1,
        x0=[0.1],
        bounds=[(1e-6, 1)],
        minimisers=[[1e-3]],
        unit=1e-3,
    ),
    "penalty": Problem(
        f=lambda x: np.where(x[0] + x[1] > 2.5, PENALTY, (x[0] - 1) ** 2 + (x[1] - 1) ** 2),
        sd=lambda x, f: 0.1 * (f != PENALTY),
        x0=[0, 0],
        minimisers=[[1, 1]],
    ),
    "feasible-only": Problem(
        what="a call fails wherever the constraint does",
        f=lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        sd=lambda x, f: np.where(x[0] ** 2 + x[1] ** 2 > 1, np.nan, 0.01),
        x0=[0.1, 0.1],
        ineq=[lambda x: 1 - x @ x],
        minimisers=[[2 / 5**0.5, 1 / 5**0.5]],
    ),
    "nearly-fixed": Problem(
        f=lambda x: (x[0] - 1) ** 2 + x[0] * x[1] + (x[1] - 3) ** 2,
        sd=0.1,
        x0=[0, 0],
        bounds=[(0, 1e-8), (-np.inf, np.inf)],
        minimisers=[[0, 3]],
    ),
    "bent-valley": Problem(
        f=lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
        sd=0.1,
        x0=[-1.2, 1],
        bounds=[(-5, 5)] * 2,
        minimisers=[[1, 1]],
    ),
    "idle-variable": Problem(
        f=lambda x: (x[0] - 1) ** 2 + (x[1] + 1) ** 2,
        sd=0.1,
        x0=[0, 0, 1],
        minimisers=[[1, -1, np.nan]],
    ),
    "kink": Problem(f=lambda x: _kink(x, 0.0), sd=0.1, x0=[0, 1], minimisers=[[1, -0.5]]),
    "lopsided-kink": Problem(f=lambda x: _kink(x, 0.6), sd=0.1, x0=[0, 1], minimisers=[[1, -0.5]]),
}

SUITES = {"awkward": Suite(AWKWARD, "error", ("300", "20000"), runs=10)}
