"""The suite `noisy-rows-held-out`: eight studies for the final figures. Tuning spoils them.

They were written without running dfssqp.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.noisy_rows.study import Study
from benchmarks.runner.noise import bernoulli, share_of_mean
from benchmarks.runner.problem import Limit, along

CALLS = np.array([5.0, 3.0, 8.0, 2.0])
REACH = np.array([5, 3, 4, 0.4, 6, 2.5])
TARGETS = np.array([0.8, -0.5, 0.3, 1.6, -0.9, 0.6, 0.1])


def queue_length(x: Any) -> Any:
    load = along(CALLS, x) / x
    return np.sum(load**2 / (1 - load), axis=0)


def on_time(x: Any) -> Any:
    return ndtr((30 - 40 / x[0] - 25 / x[1] - 30 / x[2]) / 3)


HELD_OUT = {
    "valve1": Study(
        what="a flow to hit, in cubic metres a second",
        f=lambda x: 300 + 80 * x[0] ** 2,
        sd=10,
        limits=[Limit(lambda x: 4e-4 * np.tanh(x[0] / 2), 4e-5, lb=2.6e-4, ub=2.6e-4, unit=1e-4)],
        x0=[4.5],
        bounds=[(0, 5)],
        minimisers=[[1.55059741]],
    ),
    "dyke2": Study(
        what="a chance of failure of 1%, from a start that often fails",
        f=lambda x: x[0] ** 2 + 2 * (x[1] - 1) ** 2 + 0.5 * x[0] * x[1],
        sd=share_of_mean(0.04),
        limits=[Limit(lambda x: ndtr((3 - x[0] - 0.6 * x[1]) / 0.45), bernoulli, ub=0.01)],
        x0=[2, 1],
        bounds=[(1, 6), (0, 4)],
        minimisers=[[3.05178864, 1.6584465]],
    ),
    "shifts2": Study(
        what="a vertex of a chance of 90% and a skewed backlog",
        f=lambda x: 5 * x[0] + 4 * x[1],
        sd=0,
        limits=[
            Limit(lambda x: ndtr((x[0] + 0.3 * x[1] - 8) / 1.5), bernoulli, lb=0.9),
            Limit(lambda x: 60 / (0.2 * x[0] + x[1]), share_of_mean(0.3), ub=7, skewed=True),
        ],
        x0=[17, 4],
        bounds=[(2, 20)] * 2,
        minimisers=[[7.82010508, 7.00740756]],
    ),
    "project3": Study(
        what="a deadline met 95% of the time, and a 0/1 row that is always 0",
        f=lambda x: [1, 0.8, 1.5] @ x**2,
        sd=1.5,
        limits=[
            Limit(on_time, bernoulli, lb=0.95, correlation=-0.7),
            Limit(lambda x: 0 * x[0], bernoulli, ub=0.05),
        ],
        x0=[7, 7, 7],
        bounds=[(2, 8)] * 3,
        minimisers=[[4.18671331, 3.85599593, 3.32299656]],
    ),
    "tablet3": Study(
        what="no row binds",
        f=lambda x: np.cosh(x[0] - 1) + (x[1] - 0.5 * x[0]) ** 2 + 2 * np.log(x[2] / 2) ** 2,
        sd=0.15,
        limits=[
            Limit(lambda x: 50 + 10 * x[0] + 4 * x[2], 3, lb=55, ub=78, unit=10),
            Limit(lambda x: 1 / (1 + np.exp(x[1] + 0.2 * x[2] - 4.5)), bernoulli, lb=0.9),
        ],
        x0=[2.8, 2.5, 4.5],
        bounds=[(-1, 3), (-1, 3), (0.5, 5)],
        minimisers=[[1.0, 0.5, 2.0]],
    ),
    "centres4": Study(
        what="an exact cost, a skewed queue, and an exact limit",
        f=lambda x: [3, 5, 2, 6] @ x,
        sd=0,
        limits=[Limit(queue_length, share_of_mean(0.2), ub=4, skewed=True)],
        ineq=[lambda x: 20 - x[0] - x[2]],
        x0=[7, 9, 11, 7],
        bounds=[(5.6, 14), (3.4, 10), (9, 20), (2.3, 8)],
        minimisers=[[7.85966465, 5.05903117, 12.1403353, 3.51596833]],
    ),
    "adverts6": Study(
        what="sales against a cost in millions, with errors that follow them, and an active bound",
        f=lambda x: -REACH @ np.log(1 + x),
        sd=0.3,
        limits=[
            Limit(
                lambda x: 1e6 * np.sum(x + 0.05 * x**2, axis=0),
                4e5,
                ub=1.2e7,
                correlation=-0.9,
                unit=1e7,
            ),
            Limit(lambda x: x[4] - x[1], 0.2, lb=-1, ub=1, correlation=0.8),
        ],
        x0=[4] * 6,
        bounds=[(0, 6)] * 6,
        minimisers=[[2.73746393, 1.86719287, 2.13771233, 0.0, 2.86719287, 1.13723632]],
    ),
    "trim7": Study(
        what="a simulated equality and inequality, an exact equality, and an active bound",
        f=lambda x: np.sum((x - along(TARGETS, x)) ** 2, axis=0) + 0.5 * x[0] * x[1],
        sd=0.1,
        limits=[
            Limit(lambda x: x[0] + np.sin(x[1]) + x[2] * x[5], 0.1, lb=-0.3, ub=-0.3),
            Limit(lambda x: x[4] ** 2 + x[5] ** 2 + x[6] ** 2, 0.08, ub=0.5, correlation=0.9),
        ],
        eq=[lambda x: x[2] - x[6] + 0.2],
        x0=[-0.5, 0.5, -0.6, 0, 0.7, -0.7, -0.4],
        bounds=[(-1.5, 1.2)] * 7,
        minimisers=[
            [0.522233945, -0.934450593, -0.0457120048, 1.2, -0.567281057, 0.392921643, 0.154287995]
        ],
    ),
}
