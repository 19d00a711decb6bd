"""Regular problems held out from the design of the batch method. Tuning on them spoils them.

Those named HS are from Hock and Schittkowski (1981), and those named S from Schittkowski (1987),
with their standard starts; the others are ours. They were chosen without running the method, for
regularity and for a limiting error sqrt(tr Σ*ₓₓ / 10,000) below 0.05 max(1, ‖x*‖) at σ² = 0.01.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import exp, log, sin, sqrt

from dfssqp_fast.problems.statement import Statement, helper

_HS86_QUADRATIC = np.array(
    [
        [30, -20, -10, 32, -10],
        [-20, 39, -6, -31, 32],
        [-10, -6, 10, -6, -10],
        [32, -31, -6, 39, -20],
        [-10, 32, -10, -20, 30],
    ]
)
# Percentage returns of five assets in eight equally likely years.
_RETURNS = np.array(
    [
        [2, 9, 14, -3, 6],
        [3, -4, -9, 8, 1],
        [1, 12, 5, 2, -7],
        [4, 2, 18, -6, 9],
        [2, -8, 3, 11, 4],
        [3, 7, -12, 1, 12],
        [0, 5, 10, 9, -2],
        [2, -1, -2, -8, -5],
    ]
)
# The dose that each of six beams gives to three parts of a tumour, then to two organs.
_DOSES = np.array(
    [
        [1.0, 0.7, 0.2, 0.1, 0.5, 0.3],
        [0.3, 0.9, 1.0, 0.4, 0.2, 0.3],
        [0.1, 0.2, 0.5, 1.0, 0.8, 0.3],
        [0.1, 0.6, 0.1, 0.0, 0.3, 0.9],
        [0.2, 0.0, 0.4, 0.3, 0.1, 0.7],
    ]
)


@helper
def _s375_linear(x: Any, i: int) -> Any:
    return np.sum(x, axis=0) - x[i] / 2 - 1


@helper
def _s375_ellipsoid(x: Any) -> Any:
    total = -4.0
    for i in range(10):
        total += 3 * x[i] ** 2 / (3 + i)
    return total


@helper
def _hs83_rows(x: Any) -> tuple[Any, ...]:
    u = 85.334407 + 0.0056858 * x[1] * x[4] + 0.0006262 * x[0] * x[3] - 0.0022053 * x[2] * x[4]
    v = 80.51249 + 0.0071317 * x[1] * x[4] + 0.0029955 * x[0] * x[1] + 0.0021813 * x[2] ** 2
    w = 9.300961 + 0.0047026 * x[2] * x[4] + 0.0012547 * x[0] * x[2] + 0.0019085 * x[2] * x[3]
    return u, 92 - u, v - 90, 110 - v, w - 20, 25 - w


@helper
def _hs93_windings(x: Any, first: Any, second: Any) -> Any:
    inner = x[0] * x[3] * (x[0] + x[1] + x[2])
    outer = x[1] * x[2] * (x[0] + 1.57 * x[1] + x[3])
    return first * inner + second * outer


@helper
def _hs104_objective(x: Any) -> Any:
    return 0.4 * (x[0] / x[6]) ** 0.67 + 0.4 * (x[1] / x[7]) ** 0.67 + 10 - x[0] - x[1]


@helper
def _swing_miss(x: Any) -> tuple[Any, ...]:
    """How far a pendulum under the torques x ends from rest at 1.2 radians."""
    angle = speed = 0 * x[0]
    for i in range(8):
        speed = speed + 0.5 * (x[i] - sin(angle) - 0.1 * speed)
        angle = angle + 0.5 * speed
    return angle - 1.2, speed


def _range_misfit(x: Any) -> Any:
    """Squared error of the ranges from three beacons to a boat's bow and stern."""
    beacons = ((0, 0, 3.7, 5.2), (8, 1, 5.0, 3.9), (3, 7, 5.1, 4.1))
    return sum(
        (sqrt((x[i] - east) ** 2 + (x[i + 1] - north) ** 2) - distance) ** 2
        for east, north, bow, stern in beacons
        for i, distance in ((0, bow), (2, stern))
    )


def _assay_deviance(x: Any) -> Any:
    """A quadratic logit's negative log-likelihood, for the responders among 20 at five doses."""
    total = 0.0
    for dose, responders in ((-2, 1), (-1, 5), (0, 9), (1, 16), (2, 17)):
        logit = x[0] + x[1] * dose + x[2] * dose**2
        total += 20 * log(1 + exp(logit)) - responders * logit
    return total


def _stock_cost(x: Any) -> Any:
    """Ordering, holding and shortage, for three items' batches x₀…x₂ and safety stocks x₃…x₅."""
    items = ((12, 1.0, 30, 0.8), (40, 2.5, 25, 0.5), (6, 0.6, 1, 1.0))
    return sum(
        (order + shortage * exp(-x[i + 3] / spread)) / x[i] + holding * (x[i] / 2 + x[i + 3])
        for i, (order, holding, shortage, spread) in enumerate(items)
    )


EQUALITIES = {
    # The inactive bounds that Schittkowski's Fortran puts on S216 and S373 are left out.
    "S216": Statement(
        f=lambda x: 100 * (x[0] ** 2 - x[1]) ** 2 + (x[0] - 1) ** 2,
        c=lambda x: (x[0] * (x[0] - 4) - 2 * x[1] + 12,),
        x0=(-1.2, 1),
    ),
    "S319": Statement(
        f=lambda x: (x[0] - 20) ** 2 + (x[1] + 20) ** 2,
        c=lambda x: (x[0] ** 2 / 100 + x[1] ** 2 / 16 - 1,),
        x0=(0, 0),
    ),
    "S335": Statement(
        f=lambda x: -0.001 * x[0] - x[1],
        c=lambda x: (
            1000 * x[0] ** 2 + 100 * x[1] ** 2 - x[2],
            100 * x[0] ** 2 + 400 * x[1] ** 2 + x[2] - 0.01,
        ),
        x0=(1, 1, 1),
    ),
    "S336": Statement(
        f=lambda x: 7 * x[0] - 6 * x[1] + 4 * x[2],
        c=lambda x: (
            5 * x[0] + 5 * x[1] - 3 * x[2] - 6,
            x[0] ** 2 + 2 * x[1] ** 2 + 3 * x[2] ** 2 - 1,
        ),
        x0=(0, 0, 0),
    ),
    "S338": Statement(
        f=lambda x: -(x[0] ** 2 + x[1] ** 2 + x[2] ** 2),
        c=lambda x: (
            x[0] / 2 + x[1] + x[2] - 1,
            x[0] ** 2 + 2 * x[1] ** 2 / 3 + x[2] ** 2 / 4 - 4,
        ),
        x0=(0, 0, 0),
    ),
    "S373": Statement(
        f=lambda x: np.sum(x[3:] ** 2, axis=0),
        c=lambda x: (
            x[0] + x[1] * exp(-5 * x[2]) + x[3] - 127,
            x[0] + x[1] * exp(-3 * x[2]) + x[4] - 151,
            x[0] + x[1] * exp(-x[2]) + x[5] - 379,
            x[0] + x[1] * exp(x[2]) + x[6] - 421,
            x[0] + x[1] * exp(3 * x[2]) + x[7] - 460,
            x[0] + x[1] * exp(5 * x[2]) + x[8] - 426,
        ),
        x0=(300, -100, -0.1997, -127, -151, 379, 421, 460, 426),
    ),
    "S375": Statement(
        f=lambda x: -np.sum(x**2, axis=0),
        c=lambda x: (
            _s375_linear(x, 0),
            _s375_linear(x, 1),
            _s375_linear(x, 2),
            _s375_linear(x, 3),
            _s375_linear(x, 4),
            _s375_linear(x, 5),
            _s375_linear(x, 6),
            _s375_linear(x, 7),
            _s375_ellipsoid(x),
        ),
        x0=(1,) * 10,
    ),
    "S394": Statement(
        f=lambda x: np.arange(1, 21) @ (x**2 + x**4),
        c=lambda x: (np.sum(x**2, axis=0) - 1,),
        x0=(2,) * 20,
    ),
    # Four generators meet a demand of 9 and the losses on their lines.
    "DISPATCH": Statement(
        f=lambda x: [7, 8.5, 6, 9] @ x + [0.8, 0.5, 1.4, 0.3] @ x**2 + 0.2 * exp(x[0]),
        c=lambda x: (
            np.sum(x, axis=0) - 9 - 0.02 * (x[0] + x[1]) ** 2 - 0.03 * x[2] ** 2 - 0.04 * x[3] ** 2,
        ),
        x0=(3, 3, 3, 3),
    ),
    # The flows in seven pipes balance at four junctions and dissipate the least power.
    "PIPES": Statement(
        f=lambda x: [0.4, 0.9, 1.5, 0.6, 1.1, 2, 0.8] @ (x**2 + 0.05) ** 1.5,
        c=lambda x: (
            x[0] + x[1] - 4,
            x[0] - x[2] - x[3] - 0.5,
            x[1] + x[2] - x[4] - x[5] - 1,
            x[3] + x[4] - x[6] - 0.7,
        ),
        x0=(1,) * 7,
    ),
    # The motor's heat, and the wear from changes of torque.
    "SWING": Statement(
        f=lambda x: np.sum(np.cosh(x), axis=0) + 2 * np.sum((x[1:] - x[:-1]) ** 2, axis=0),
        c=_swing_miss,
        x0=(0,) * 8,
    ),
    "BOAT": Statement(
        f=_range_misfit,
        c=lambda x: ((x[0] - x[2]) ** 2 + (x[1] - x[3]) ** 2 - 4,),
        x0=(1, 1, 6, 4),
    ),
    # The mean response at doses ±1.5 is known to be 0.45.
    "ASSAY": Statement(
        f=_assay_deviance,
        c=lambda x: (
            1 / (1 + exp(-x[0] - 1.5 * x[1] - 2.25 * x[2]))
            + 1 / (1 + exp(-x[0] + 1.5 * x[1] - 2.25 * x[2]))
            - 0.9,
        ),
        x0=(0, 0, 0),
    ),
    # The certainty equivalent under exponential utility, with short sales allowed.
    "PORTFOLIO": Statement(
        f=lambda x: 4 * log(np.mean(exp(-_RETURNS @ x / 4), axis=0)),
        c=lambda x: (np.sum(x, axis=0) - 1,),
        x0=(1, 0, 0, 0, 0),
    ),
}

LIMITS = {
    "HS11": Statement(
        f=lambda x: (x[0] - 5) ** 2 + x[1] ** 2 - 25,
        c=lambda x: (x[1] - x[0] ** 2,),
        inequalities=1,
        x0=(4.9, 0.1),
    ),
    "HS19": Statement(
        f=lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        c=lambda x: (
            (x[0] - 5) ** 2 + (x[1] - 5) ** 2 - 100,
            82.81 - (x[0] - 6) ** 2 - (x[1] - 5) ** 2,
        ),
        inequalities=2,
        lower=(13, 0),
        upper=100,
        x0=(20.1, 5.84),
    ),
    "HS29": Statement(
        f=lambda x: -x[0] * x[1] * x[2],
        c=lambda x: (48 - x[0] ** 2 - 2 * x[1] ** 2 - 4 * x[2] ** 2,),
        inequalities=1,
        x0=(1, 1, 1),
    ),
    "HS38": Statement(
        f=lambda x: (
            100 * (x[1] - x[0] ** 2) ** 2
            + (1 - x[0]) ** 2
            + 90 * (x[3] - x[2] ** 2) ** 2
            + (1 - x[2]) ** 2
            + 10.1 * ((x[1] - 1) ** 2 + (x[3] - 1) ** 2)
            + 19.8 * (x[1] - 1) * (x[3] - 1)
        ),
        lower=-10,
        upper=10,
        x0=(-3, -1, -3, -1),
    ),
    "HS74": Statement(
        f=lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 * x[1] ** 3 / 3,
        c=lambda x: (
            1000 * (sin(-x[2] - 0.25) + sin(-x[3] - 0.25)) + 894.8 - x[0],
            1000 * (sin(x[2] - 0.25) + sin(x[2] - x[3] - 0.25)) + 894.8 - x[1],
            1000 * (sin(x[3] - 0.25) + sin(x[3] - x[2] - 0.25)) + 1294.8,
            x[3] - x[2] + 0.55,
            x[2] - x[3] + 0.55,
        ),
        inequalities=2,
        lower=(0, 0, -0.55, -0.55),
        upper=(1200, 1200, 0.55, 0.55),
        x0=(0, 0, 0, 0),
    ),
    "HS83": Statement(
        f=lambda x: 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141,
        c=_hs83_rows,
        inequalities=6,
        lower=(78, 33, 27, 27, 27),
        upper=(102, 45, 45, 45, 45),
        x0=(78, 33, 27, 27, 27),
    ),
    "HS86": Statement(
        f=lambda x: (
            np.sum(x * (_HS86_QUADRATIC @ x), axis=0)
            + [4, 8, 10, 6, 2] @ x**3
            - [15, 27, 36, 18, 12] @ x
        ),
        c=lambda x: (
            40 - 16 * x[0] + 2 * x[1] + x[3],
            2 - 2 * x[1] + 0.4 * x[3] + 2 * x[4],
            0.25 - 3.5 * x[0] + 2 * x[2],
            4 - 2 * x[1] - 4 * x[3] - x[4],
            4 - 9 * x[1] - 2 * x[2] + x[3] - 2.8 * x[4],
            1 + 2 * x[0] - 4 * x[2],
            40 - x[0] - x[1] - x[2] - x[3] - x[4],
            60 - x[0] - 2 * x[1] - 3 * x[2] - 2 * x[3] - x[4],
            x[0] + 2 * x[1] + 3 * x[2] + 4 * x[3] + 5 * x[4] - 5,
            x[0] + x[1] + x[2] + x[3] + x[4] - 1,
        ),
        inequalities=10,
        lower=0,
        x0=(0, 0, 0, 0, 1),
    ),
    "HS93": Statement(
        f=lambda x: _hs93_windings(x, 0.0204 + 0.0607 * x[4] ** 2, 0.0187 + 0.0437 * x[5] ** 2),
        c=lambda x: (
            0.001 * x[0] * x[1] * x[2] * x[3] * x[4] * x[5] - 2.07,
            1 - _hs93_windings(x, 0.00062 * x[4] ** 2, 0.00058 * x[5] ** 2),
        ),
        inequalities=2,
        lower=0,
        x0=(5.54, 4.4, 12.02, 11.82, 0.702, 0.852),
    ),
    "HS104": Statement(
        f=_hs104_objective,
        c=lambda x: (
            1 - 0.0588 * x[4] * x[6] - 0.1 * x[0],
            1 - 0.0588 * x[5] * x[7] - 0.1 * (x[0] + x[1]),
            1 - (4 * x[2] + 2 * x[2] ** -0.71) / x[4] - 0.0588 * x[2] ** -1.3 * x[6],
            1 - (4 * x[3] + 2 * x[3] ** -0.71) / x[5] - 0.0588 * x[3] ** -1.3 * x[7],
            _hs104_objective(x) - 1,
            4.2 - _hs104_objective(x),
        ),
        inequalities=6,
        lower=0.1,
        upper=10,
        x0=(6, 3, 0.4, 0.2, 6, 6, 1, 0.5),
    ),
    # Jobs arriving at rate 7 are split among five M/M/1 servers; the first two share a link.
    "QUEUES": Statement(
        f=lambda x: sum(x[i] / (rate - x[i]) for i, rate in enumerate((5, 3.5, 2.5, 2, 0.4))),
        c=lambda x: (np.sum(x, axis=0) - 7, 4.5 - x[0] - x[1]),
        inequalities=1,
        lower=0,
        upper=(4.75, 3.3, 2.4, 1.9, 0.38),
        x0=(1.8, 1.8, 1.6, 1.5, 0.3),
    ),
    # The shelves and the number of orders are limited.
    "STOCK": Statement(
        f=_stock_cost,
        c=lambda x: (
            16 - (x[0] + x[3]) - 1.5 * (x[1] + x[4]) - 0.5 * (x[2] + x[5]),
            1 - 1 / x[0] - 1 / x[1] - 1 / x[2],
        ),
        inequalities=2,
        lower=(0.5, 0.5, 0.5, 0, 0, 0),
        x0=(2, 2, 2, 2, 2, 2),
    ),
    # Beam weights trade the tumour's surviving cells against harm to two organs.
    "BEAMS": Statement(
        f=lambda x: (
            60 * np.sum(exp(-_DOSES[:3] @ x), axis=0)
            + np.sum((_DOSES[3:] @ x) ** 2, axis=0)
            + 0.5 * np.sum(x**2, axis=0)
        ),
        lower=0,
        upper=2,
        x0=(0.5,) * 6,
    ),
}

HELD_OUT = EQUALITIES | LIMITS
