"""The suite `noisy-rows-further`: nine more studies to tune on, written without running dfssqp."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.noisy_rows.study import Study
from benchmarks.runner.noise import bernoulli, share_of_mean
from benchmarks.runner.problem import Limit, along

PATIENTS = np.array([2.0, 1.2, 0.8])
PLANT_COSTS = np.array([1, 1.5, 0.8, 2, 1.2, 1, 0.6, 1.8])
PLANT_PRICES = np.array([1, 0.5, 2, 1, 14, 1.5, -3, 0.5])
PLANT_FUMES = np.array([1.5, 0.3, 1, 0.2, 0.8, 1.2, 0.1, 0.5])


def clinic_wait(x: Any) -> Any:
    return PATIENTS @ (1 / (x - along(PATIENTS, x)))


def both_in_stock(x: Any) -> Any:
    return ndtr((x[0] - 100) / 25) * ndtr((x[1] - 60) / 20)


FURTHER = {
    "stock1": Study(
        what="the least stock that meets demand nine times in ten",
        f=lambda x: 2 * x[0],
        sd=0,
        limits=[Limit(lambda x: ndtr(np.log(x[0] / 80) / 0.35), bernoulli, lb=0.9)],
        x0=[50],
        bounds=[(20, 300)],
        minimisers=[[125.282311]],
    ),
    "depots2": Study(
        what="an exact cost, and a joint chance of 95%",
        f=lambda x: x[0] + 1.6 * x[1],
        sd=0,
        limits=[Limit(both_in_stock, bernoulli, lb=0.95)],
        x0=[220, 160],
        bounds=[(50, 250), (20, 180)],
        minimisers=[[150.48544, 97.9424227]],
    ),
    "dose2": Study(
        what="a chance of 99%, beside a 0/1 row that is always 1",
        f=lambda x: (x[0] - 7) ** 2 / 4 + (x[1] - 6) ** 2 / 2,
        sd=0.5,
        limits=[
            Limit(lambda x: ndtr((11 - x[0] - x[1]) / 0.9), bernoulli, lb=0.99),
            Limit(lambda x: 1 + 0 * x[0], bernoulli, lb=0.9),
        ],
        x0=[1, 1],
        bounds=[(0, 10)] * 2,
        minimisers=[[4.27085794, 4.63542897]],
    ),
    "vertex2": Study(
        what="a vertex of two rows, with a third that does not bind",
        f=lambda x: -3 * x[0] - 2 * x[1],
        sd=1,
        limits=[
            Limit(lambda x: 2 * x[0] + x[1] + 0.05 * x[0] * x[1], 0.8, ub=14),
            Limit(lambda x: x[0] + 2 * x[1] + 0.03 * x[1] ** 2, 0.8, ub=13),
            Limit(lambda x: x[0] - x[1], 0.5, ub=5),
        ],
        x0=[9, 8],
        bounds=[(0, 10)] * 2,
        minimisers=[[4.55390219, 3.98486202]],
    ),
    "clinic3": Study(
        what="an exact cost, and a skewed wait whose noise grows with it",
        f=lambda x: 4 * x[0] + 2 * x[1] + 3 * x[2],
        sd=0,
        limits=[Limit(clinic_wait, share_of_mean(0.25), ub=2.5, skewed=True)],
        x0=[2.6, 1.8, 1.4],
        bounds=[(2.3, 8), (1.5, 7), (1.1, 6)],
        minimisers=[[3.67635609, 3.03635609, 2.02423739]],
    ),
    "oven3": Study(
        what="two ranges, one binding below, with errors that follow the objective's",
        f=lambda x: ((x[0] - 150) / 40) ** 2 + ((x[1] - 20) / 12) ** 2 + 6 * (x[2] - 0.4) ** 2,
        sd=0.2,
        limits=[
            Limit(
                lambda x: x[0] * (1 - np.exp(-x[1] * (0.5 + x[2]) / 30)),
                4,
                lb=115,
                ub=125,
                correlation=0.9,
                unit=100,
            ),
            Limit(lambda x: 20 - 0.03 * x[0] - 0.1 * x[1] * x[2], 1, lb=8, ub=17, correlation=0.6),
        ],
        x0=[240, 55, 0.2],
        bounds=[(120, 260), (5, 60), (0, 1)],
        minimisers=[[175.739952, 28.123128, 0.633306035]],
    ),
    "beam3": Study(
        what="a stress in pascals and a sag in metres",
        f=lambda x: 7800 * x[0] * x[1] + 40 * (x[2] - 1.5) ** 2 + 2e4 * (x[0] - 0.05) ** 2,
        sd=2,
        limits=[
            Limit(
                lambda x: 6e4 * x[2] / (x[0] * x[1] ** 2),
                share_of_mean(0.05),
                ub=1.2e8,
                unit=1e8,
            ),
            Limit(
                lambda x: 2e-7 * x[2] ** 3 / (x[0] * x[1] ** 3),
                share_of_mean(0.1),
                ub=8e-3,
                unit=1e-2,
            ),
        ],
        x0=[0.09, 0.22, 1.8],
        bounds=[(0.02, 0.1), (0.08, 0.25), (0.5, 2)],
        minimisers=[[0.0369893205, 0.133442866, 1.31733756]],
    ),
    "blend4": Study(
        what="a simulated equality, an exact one, and an active bound",
        f=lambda x: [2, 3, 4, 9] @ x + [6, 5, 8, 4] @ x**2,
        sd=0.1,
        limits=[
            Limit(lambda x: [80, 90, 100, 88] @ x + 8 * x[0] * x[2], 0.7, lb=92, ub=92, unit=10)
        ],
        eq=[lambda x: x[0] + x[1] + x[2] + x[3] - 1],
        x0=[0.6, 0.1, 0.1, 0.2],
        bounds=[(0, 1)] * 4,
        minimisers=[[0.246361821, 0.38076561, 0.372872569, 0.0]],
    ),
    "plants8": Study(
        what="output and fumes with errors against the cost's, an exact limit, two active bounds",
        f=lambda x: PLANT_COSTS @ x**2 + PLANT_PRICES @ x,
        sd=0.5,
        limits=[
            Limit(lambda x: np.sum(x - 0.04 * x**2, axis=0), 0.2, lb=11, correlation=-0.9),
            Limit(lambda x: PLANT_FUMES @ x**2, share_of_mean(0.05), ub=11, correlation=-0.7),
        ],
        ineq=[lambda x: 2.1 - x[1] - x[3]],
        x0=[0.5] * 8,
        bounds=[(0, 4)] * 8,
        minimisers=[
            [1.28816296, 1.165026, 1.57279233, 0.934973997, 0.0, 1.40209684, 4.0, 1.72985951]
        ],
    ),
}
