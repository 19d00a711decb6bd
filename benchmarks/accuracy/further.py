"""Further regular problems, of awkward shapes and scales.

Those named HS and BT are from Hock and Schittkowski (1981) and Boggs and Tolle (1989); the
others are ours.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import cos, exp, inf, log, pi, sin, sqrt

from dfssqp_fast.problems.statement import Statement

_HS112_ENERGIES = np.array(
    [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
)


def _hs79_objective(x: Any) -> Any:
    squares = (x[0] - 1) ** 2 + (x[0] - x[1]) ** 2 + (x[1] - x[2]) ** 2
    return squares + (x[2] - x[3]) ** 4 + (x[3] - x[4]) ** 4


def _hs113_objective(x: Any) -> Any:
    pair = x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1] + 45
    return pair + (x[2:].T - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ [1, 4, 1, 2, 5, 7, 2, 1]


def _decay_misfit(x: Any) -> Any:
    """Squared error of two exponentials against the curve 1 / (1 + t)."""
    times = (0.25, 0.5, 1, 2, 4, 8)
    return 100 * sum(
        (x[0] * exp(-x[1] * t) + x[2] * exp(-x[3] * t) - 1 / (1 + t)) ** 2 for t in times
    )


EQUALITIES = {
    "HS9": Statement(
        f=lambda x: sin(pi * x[0] / 12) * cos(pi * x[1] / 16),
        c=lambda x: (4 * x[0] - 3 * x[1],),
        x0=(0, 0),
    ),
    "HS52": Statement(
        f=lambda x: (
            (4 * x[0] - x[1]) ** 2 + (x[1] + x[2] - 2) ** 2 + (x[3] - 1) ** 2 + (x[4] - 1) ** 2
        ),
        c=lambda x: (x[0] + 3 * x[1], x[2] + x[3] - 2 * x[4], x[1] - x[4]),
        x0=(2,) * 5,
    ),
    "HS79": Statement(
        f=_hs79_objective,
        c=lambda x: (
            x[0] + x[1] ** 2 + x[2] ** 3 - 2 - 3 * sqrt(2),
            x[1] - x[2] ** 2 + x[3] + 2 - 2 * sqrt(2),
            x[0] * x[4] - 2,
        ),
        x0=(2,) * 5,
    ),
    "BT4": Statement(
        f=lambda x: x[0] - x[1] + x[1] ** 3,
        c=lambda x: (x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 25, x[0] + x[1] + x[2] - 1),
        x0=(4.0382, -2.947, -0.09115),
    ),
    "SOFTMAX": Statement(
        f=lambda x: log(
            exp(2 * x[0]) + exp(3 * x[1] - x[0]) + exp(x[2] + 1) + exp(2 * x[3] - x[2])
        ),
        c=lambda x: (x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 - 1,),
        x0=(1, 0.5, -2, 0.3),
    ),
    "BANANA": Statement(
        f=lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + exp(x[2]) - 2 * x[2],
        c=lambda x: (x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 1.5,),
        x0=(0.2, -1, 1),
    ),
    # Four links of length 1 at angles x hang between pegs 3 apart.
    "CHAIN": Statement(
        f=lambda x: 3.5 * sin(x[0]) + 2.5 * sin(x[1]) + 1.5 * sin(x[2]) + 0.5 * sin(x[3]),
        c=lambda x: (
            cos(x[0]) + cos(x[1]) + cos(x[2]) + cos(x[3]) - 3,
            sin(x[0]) + sin(x[1]) + sin(x[2]) + sin(x[3]) - 0.5,
        ),
        x0=(0, 0, 0, 0),
    ),
    "UNITS": Statement(
        f=lambda x: np.cosh(1e3 * x[0] - 1) + (x[1] - 2) ** 2 + sqrt(1 + (x[2] / 100 - 3) ** 2),
        c=lambda x: (1e4 * (1e3 * x[0] * x[1] + x[2] / 100 - 4),),
        x0=(2e-3, 1, 100),
    ),
    # A narrow well on a plateau: wide probes see little of it.
    "WELL": Statement(
        f=lambda x: (
            -3 * exp(-8 * (x[0] - 0.3) ** 2 - 3 * (x[1] - x[2]) ** 2) + 0.2 * x[1] ** 2 + x[2] / 3
        ),
        c=lambda x: (x[0] + x[1] ** 3 + x[2] - 1,),
        x0=(0.6, 0.2, 0.6),
    ),
    "DECAY": Statement(
        f=_decay_misfit,
        c=lambda x: (x[0] + x[2] - 1,),
        x0=(0.5, 2, 0.5, 0.3),
    ),
    "RIPPLE": Statement(
        f=lambda x: x[0] ** 2 + 0.3 * sin(5 * x[0] + 1) + (x[1] - 1) ** 2 + log(1 + exp(4 * x[2])),
        c=lambda x: (x[2] - np.tanh(x[0] - x[1]),),
        x0=(-0.6, 2, 1),
    ),
    "FAR": Statement(
        f=lambda x: 1e4 + sqrt(1 + (x[0] - 200) ** 2 + 2 * (x[1] + 50) ** 2) + (x[2] - 1) ** 2,
        c=lambda x: (x[0] + 4 * x[1] - x[2] ** 3,),
        x0=(0, 0, 0),
    ),
}

LIMITS = {
    "HS18": Statement(
        f=lambda x: 0.01 * x[0] ** 2 + x[1] ** 2,
        c=lambda x: (x[0] * x[1] - 25, x[0] ** 2 + x[1] ** 2 - 25),
        inequalities=2,
        lower=(2, 0),
        upper=50,
        x0=(2, 2),
    ),
    "HS31": Statement(
        f=lambda x: 9 * x[0] ** 2 + x[1] ** 2 + 9 * x[2] ** 2,
        c=lambda x: (x[0] * x[1] - 1,),
        inequalities=1,
        lower=(-10, 1, -10),
        upper=(10, 10, 1),
        x0=(1, 1, 1),
    ),
    "HS64": Statement(
        f=lambda x: 5 * x[0] + 50000 / x[0] + 20 * x[1] + 72000 / x[1] + 10 * x[2] + 144000 / x[2],
        c=lambda x: (1 - 4 / x[0] - 32 / x[1] - 120 / x[2],),
        inequalities=1,
        lower=1e-5,
        x0=(1, 1, 1),
    ),
    "HS73": Statement(
        f=lambda x: 24.55 * x[0] + 26.75 * x[1] + 39 * x[2] + 40.5 * x[3],
        c=lambda x: (
            x[0] + x[1] + x[2] + x[3] - 1,
            2.3 * x[0] + 5.6 * x[1] + 11.1 * x[2] + 1.3 * x[3] - 5,
            12 * x[0]
            + 11.9 * x[1]
            + 41.8 * x[2]
            + 52.1 * x[3]
            - 21
            - 1.645
            * sqrt(0.28 * x[0] ** 2 + 0.19 * x[1] ** 2 + 20.5 * x[2] ** 2 + 0.62 * x[3] ** 2),
        ),
        inequalities=2,
        lower=0,
        x0=(1, 1, 1, 1),
    ),
    "HS80": Statement(
        f=lambda x: exp(np.prod(x, axis=0)),
        c=lambda x: (
            x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 + x[4] ** 2 - 10,
            x[1] * x[2] - 5 * x[3] * x[4],
            x[0] ** 3 + x[1] ** 3 + 1,
        ),
        lower=(-2.3, -2.3, -3.2, -3.2, -3.2),
        upper=(2.3, 2.3, 3.2, 3.2, 3.2),
        x0=(-2, 2, 2, -1, -1),
    ),
    "HS110": Statement(
        f=lambda x: np.sum(log(x - 2) ** 2 + log(10 - x) ** 2, axis=0) - np.prod(x, axis=0) ** 0.2,
        lower=2.001,
        upper=9.999,
        x0=(9,) * 10,
    ),
    "HS112": Statement(
        f=lambda x: _HS112_ENERGIES @ x + np.sum(x * log(x / np.sum(x, axis=0)), axis=0),
        c=lambda x: (
            x[0] + 2 * x[1] + 2 * x[2] + x[5] + x[9] - 2,
            x[3] + 2 * x[4] + x[5] + x[6] - 1,
            x[2] + x[6] + x[7] + 2 * x[8] + x[9] - 1,
        ),
        lower=1e-6,
        x0=(0.1,) * 10,
    ),
    "HS113": Statement(
        f=_hs113_objective,
        c=lambda x: (
            105 - 4 * x[0] - 5 * x[1] + 3 * x[6] - 9 * x[7],
            -10 * x[0] + 8 * x[1] + 17 * x[6] - 2 * x[7],
            8 * x[0] - 2 * x[1] - 5 * x[8] + 2 * x[9] + 12,
            -3 * (x[0] - 2) ** 2 - 4 * (x[1] - 3) ** 2 - 2 * x[2] ** 2 + 7 * x[3] + 120,
            -5 * x[0] ** 2 - 8 * x[1] - (x[2] - 6) ** 2 + 2 * x[3] + 40,
            -((x[0] - 8) ** 2) / 2 - 2 * (x[1] - 4) ** 2 - 3 * x[4] ** 2 + x[5] + 30,
            -(x[0] ** 2) - 2 * (x[1] - 2) ** 2 + 2 * x[0] * x[1] - 14 * x[4] + 6 * x[5],
            3 * x[0] - 6 * x[1] - 12 * (x[8] - 8) ** 2 + 7 * x[9],
        ),
        inequalities=8,
        x0=(2, 3, 5, 5, 1, 2, 7, 3, 6, 10),
    ),
    # Water-filling: the two weakest of five channels get no power.
    "CHANNELS": Statement(
        f=lambda x: -5 * np.sum(log(x.T + np.array([0.1, 0.3, 0.5, 0.8, 1.5])), axis=-1),
        c=lambda x: (1 - x[0] - x[1] - x[2] - x[3] - x[4],),
        inequalities=1,
        lower=0,
        x0=(0.1,) * 5,
    ),
    # A can of radius x₀ metres and height x₁ millimetres holds a litre; x₂ is its seam's share.
    "CAN": Statement(
        f=lambda x: 500 * x[0] * (x[0] + x[1] / 1000) * (1 + x[2]) + 0.1 / x[2],
        c=lambda x: (pi * x[0] ** 2 * x[1] - 1,),
        lower=(0.01, 10, 0.01),
        upper=(inf, 90, 1),
        x0=(0.1, 50, 0.5),
    ),
}

FURTHER = EQUALITIES | LIMITS
