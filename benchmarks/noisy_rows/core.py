"""The suite `noisy-rows`: three small studies with normal noise on each output, used in tuning."""

from __future__ import annotations

from benchmarks.noisy_rows.study import Study
from benchmarks.runner.problem import Limit

COSTLY = {
    "service3": Study(
        what="least cost under a simulated waiting time",
        f=lambda x: x[0] + 2 * x[1] + 3 * x[2],
        sd=0.1,
        limits=[Limit(lambda x: 2 - 1 / (x[0] - 1) - 1 / (x[1] - 1) - 1 / (x[2] - 1), 0.1, lb=0)],
        x0=[4, 4, 4],
        bounds=[(1.2, 6)] * 3,
        minimisers=[[3.07313218, 2.46592583, 2.19692343]],
    ),
    "circle2": Study(
        what="a simulated equality",
        f=lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        sd=0.1,
        limits=[Limit(lambda x: x[0] ** 2 + x[1] ** 2 - 1, 0.1, lb=0, ub=0)],
        x0=[0, -0.5],
        bounds=[(-2, 2)] * 2,
        minimisers=[[0.89442719, 0.4472136]],
    ),
    "suzuki4": Study(
        what="two of three simulated limits bind",
        f=lambda x: [1, 1, 2, 1] @ x**2 - [5, 5, 21, -7] @ x,
        sd=0.5,
        limits=[
            Limit(lambda x: 8 - [1, 1, 1, 1] @ x**2 - [1, -1, 1, -1] @ x, 0.3, lb=0),
            Limit(lambda x: 10 - [1, 2, 1, 2] @ x**2 + x[0] + x[3], 0.3, lb=0),
            Limit(lambda x: 5 - [2, 1, 1, 0] @ x**2 - 2 * x[0] + x[1] + x[3], 0.3, lb=0),
        ],
        x0=[0, 0, 0, 0],
        bounds=[(-3, 3)] * 4,
        minimisers=[[0, 1, 2, -1]],
    ),
}
