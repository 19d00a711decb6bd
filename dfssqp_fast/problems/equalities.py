"""Equality-constrained problems from CUTEst (Gould, Orban and Toint, 2015).

They go back to Hock and Schittkowski (HS, 1981), Boggs and Tolle (BT, 1989) and Lukšan and
Vlček (LUKVLE, 1999), and are stated here as in S2MPJ (Gratton and Toint, 2024).
"""

from __future__ import annotations

from typing import Any

from numpy import cos, exp, log, sin, sqrt

from dfssqp_fast.problems.statement import Statement, helper


@helper
def _genhs28_objective(x: Any) -> Any:
    total = 0.0
    for i in range(9):
        total += (x[i] + x[i + 1]) ** 2
    return total


@helper
def _ramp(x: Any, i: int) -> Any:
    return x[i] + 2 * x[i + 1] + 3 * x[i + 2]


@helper
def _chained_rosenbrock(x: Any) -> Any:
    total = 0.0
    for i in range(9):
        total += 100 * (x[i] ** 2 - x[i + 1]) ** 2 + (x[i] - 1) ** 2
    return total


@helper
def _lukvle1_row(x: Any, i: int) -> Any:
    u, v, w = x[i], x[i + 1], x[i + 2]
    return 3 * v**3 + 4 * v + 2 * w + sin(v - w) * sin(v + w) - u * exp(u - v) - 8


@helper
def _broyden_banded(x: Any) -> Any:
    total = 0.0
    for i in range(9):
        residual = (2 + 5 * x[i] ** 2) * x[i] + 1
        for j in range(max(0, i - 5), min(9, i + 2)):
            residual += x[j] * (1 + x[j])
        total += (residual**2) ** (7 / 6)
    return total


@helper
def _lukvle6_row(x: Any, i: int) -> Any:
    return 4 * x[i] - (x[i - 1] - x[i + 1]) * exp(x[i - 1] - x[i] - x[i + 1]) - 3


@helper
def _lukvle7_objective(x: Any) -> Any:
    total = 10 * (1 - cos(x[9])) - 9 * sin(x[9])
    for i in range(9):
        total += (i + 1) * (1 - cos(x[i])) + 2 * sin(x[i])
    return total


@helper
def _hs100_objective(x: Any) -> Any:
    # CUTEst writes the book's factor 3 as a division by 0.3333333333.
    first = (x[0] - 10) ** 2 + 5 * (x[1] - 12) ** 2 + x[2] ** 4 + 3.0000000003 * (x[3] - 11) ** 2
    return (
        first + 10 * x[4] ** 6 + 7 * x[5] ** 2 + x[6] ** 4 - 4 * x[5] * x[6] - 10 * x[5] - 8 * x[6]
    )


PAPER = {
    "MARATOS": Statement(
        f=lambda x: -x[0] + 1e-6 * (x[0] ** 2 + x[1] ** 2 - 1),
        c=lambda x: (x[0] ** 2 + x[1] ** 2 - 1,),
        x0=(1.1, 0.1),
    ),
    "HS48": Statement(
        f=lambda x: (x[0] - 1) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - x[4]) ** 2,
        c=lambda x: (x[0] + x[1] + x[2] + x[3] + x[4] - 5, x[2] - 2 * (x[3] + x[4]) + 3),
        x0=(3, 5, -3, 2, -2),
    ),
    "BT9": Statement(
        f=lambda x: -x[0],
        c=lambda x: (x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2),
        x0=(2, 2, 2, 2),
    ),
    "BYRDSPHR": Statement(
        f=lambda x: -x[0] - x[1] - x[2],
        c=lambda x: (
            x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 9,
            (x[0] - 1) ** 2 + x[1] ** 2 + x[2] ** 2 - 9,
        ),
        x0=(5, 1e-4, -1e-4),
    ),
    "BT1": Statement(
        f=lambda x: -x[0] + 100 * (x[0] ** 2 + x[1] ** 2 - 1),
        c=lambda x: (x[0] ** 2 + x[1] ** 2 - 1,),
        x0=(0.08, 0.06),
    ),
    "HS51": Statement(
        f=lambda x: (x[0] - x[1]) ** 2 + (x[1] + x[2] - 2) ** 2 + (x[3] - 1) ** 2 + (x[4] - 1) ** 2,
        c=lambda x: (x[0] + 3 * x[1] - 4, x[2] + x[3] - 2 * x[4], x[1] - x[4]),
        x0=(2.5, 0.5, 2, -1, 0.5),
    ),
    "BT12": Statement(
        f=lambda x: 0.01 * x[0] ** 2 + x[1] ** 2,
        c=lambda x: (
            x[0] + x[1] - x[2] ** 2 - 25,
            x[0] ** 2 + x[1] ** 2 - x[3] ** 2 - 25,
            x[0] - x[4] ** 2 - 2,
        ),
        x0=(15.811, 1.5811, 0, 15.083, 3.7164),
    ),
    "HS42": Statement(
        f=lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + (x[2] - 3) ** 2 + (x[3] - 4) ** 2,
        c=lambda x: (x[0] - 2, x[2] ** 2 + x[3] ** 2 - 2),
        x0=(1, 1, 1, 1),
    ),
}

REGULAR = PAPER | {
    "HS6": Statement(
        f=lambda x: (1 - x[0]) ** 2,
        c=lambda x: (10 * (x[1] - x[0] ** 2),),
        x0=(-1.2, 1),
    ),
    "HS7": Statement(
        f=lambda x: log(1 + x[0] ** 2) - x[1],
        c=lambda x: ((1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4,),
        x0=(2, 2),
    ),
    "HS27": Statement(
        f=lambda x: 0.01 * (x[0] - 1) ** 2 + (x[1] - x[0] ** 2) ** 2,
        c=lambda x: (x[0] + x[2] ** 2 + 1,),
        x0=(2, 2, 2),
    ),
    "HS28": Statement(
        f=lambda x: (x[0] + x[1]) ** 2 + (x[1] + x[2]) ** 2,
        c=lambda x: (_ramp(x, 0) - 1,),
        x0=(-4, 1, 1),
    ),
    "HS40": Statement(
        f=lambda x: -x[0] * x[1] * x[2] * x[3],
        c=lambda x: (x[0] ** 3 + x[1] ** 2 - 1, x[0] ** 2 * x[3] - x[2], x[3] ** 2 - x[1]),
        x0=(0.8, 0.8, 0.8, 0.8),
    ),
    "HS50": Statement(
        f=lambda x: (
            (x[0] - x[1]) ** 2 + (x[1] - x[2]) ** 2 + (x[2] - x[3]) ** 4 + (x[3] - x[4]) ** 2
        ),
        c=lambda x: (_ramp(x, 0) - 6, _ramp(x, 1) - 6, _ramp(x, 2) - 6),
        x0=(35, -31, 11, 5, -5),
    ),
    "HS56": Statement(
        f=lambda x: -x[0] * x[1] * x[2],
        c=lambda x: (
            x[0] - 4.2 * sin(x[3]) ** 2,
            x[1] - 4.2 * sin(x[4]) ** 2,
            x[2] - 4.2 * sin(x[5]) ** 2,
            x[0] + 2 * x[1] + 2 * x[2] - 7.2 * sin(x[6]) ** 2,
        ),
        x0=(1, 1, 1, 0.50973968, 0.50973968, 0.50973968, 0.98511078),
    ),
    "HS61": Statement(
        f=lambda x: (
            4 * x[0] ** 2 + 2 * x[1] ** 2 + 2 * x[2] ** 2 - 33 * x[0] + 16 * x[1] - 24 * x[2]
        ),
        c=lambda x: (3 * x[0] - 2 * x[1] ** 2 - 7, 4 * x[0] - x[2] ** 2 - 11),
        x0=(0, 0, 0),
    ),
    "HS77": Statement(
        f=lambda x: (
            (x[0] - 1) ** 2
            + (x[0] - x[1]) ** 2
            + (x[2] - 1) ** 2
            + (x[3] - 1) ** 4
            + (x[4] - 1) ** 6
        ),
        c=lambda x: (
            x[0] ** 2 * x[3] + sin(x[3] - x[4]) - 2 * sqrt(2),
            x[1] + x[2] ** 4 * x[3] ** 2 - 8 - sqrt(2),
        ),
        x0=(2, 2, 2, 2, 2),
    ),
    "HS78": Statement(
        f=lambda x: x[0] * x[1] * x[2] * x[3] * x[4],
        c=lambda x: (
            x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 + x[4] ** 2 - 10,
            x[1] * x[2] - 5 * x[3] * x[4],
            x[0] ** 3 + x[1] ** 3 + 1,
        ),
        x0=(-2, 1.5, 2, -1, -1),
    ),
    "BT2": Statement(
        f=lambda x: (x[0] - 1) ** 2 + (x[0] - x[1]) ** 2 + (x[1] - x[2]) ** 4,
        c=lambda x: (x[0] * (1 + x[1] ** 2) + x[2] ** 4 - 8.2426407,),
        x0=(10, 10, 10),
    ),
    "BT7": Statement(
        f=lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2,
        c=lambda x: (
            x[0] * x[1] - x[2] ** 2 - 1,
            x[0] + x[1] ** 2 - x[3] ** 2,
            x[0] + x[4] ** 2 - 0.5,
        ),
        x0=(-2, 1, 1, 1, 1),
    ),
    "GENHS28": Statement(
        f=_genhs28_objective,
        c=lambda x: (
            _ramp(x, 0) - 1,
            _ramp(x, 1) - 1,
            _ramp(x, 2) - 1,
            _ramp(x, 3) - 1,
            _ramp(x, 4) - 1,
            _ramp(x, 5) - 1,
            _ramp(x, 6) - 1,
            _ramp(x, 7) - 1,
        ),
        x0=(-4, 1, 1, 1, 1, 1, 1, 1, 1, 1),
    ),
    "HS100LNP": Statement(
        f=_hs100_objective,
        c=lambda x: (
            127 - 2 * x[0] ** 2 - 3 * x[1] ** 4 - x[2] - 4 * x[3] ** 2 - 5 * x[4],
            -4 * x[0] ** 2 - x[1] ** 2 + 3 * x[0] * x[1] - 2 * x[2] ** 2 - 5 * x[5] + 11 * x[6],
        ),
        x0=(1, 2, 0, 4, 0, 1, 1),
    ),
    "EIGENB2": Statement(
        f=lambda x: (
            (x[1] * (x[0] - 2) + x[4]) ** 2
            + (x[4] * (x[0] - 2) + x[1]) ** 2
            + (x[2] * (x[3] - 2) + x[5]) ** 2
            + (x[5] * (x[3] - 2) + x[2]) ** 2
        ),
        c=lambda x: (
            x[1] ** 2 + x[2] ** 2 - 1,
            x[1] * x[4] + x[2] * x[5],
            x[4] ** 2 + x[5] ** 2 - 1,
        ),
        x0=(1, 1, 0, 1, 0, 1),
    ),
    "LUKVLE1": Statement(
        f=_chained_rosenbrock,
        c=lambda x: (
            _lukvle1_row(x, 0),
            _lukvle1_row(x, 1),
            _lukvle1_row(x, 2),
            _lukvle1_row(x, 3),
            _lukvle1_row(x, 4),
            _lukvle1_row(x, 5),
            _lukvle1_row(x, 6),
            _lukvle1_row(x, 7),
        ),
        x0=(-1.2, 1) * 5,
    ),
    "LUKVLE6": Statement(
        f=_broyden_banded,
        c=lambda x: (
            _lukvle6_row(x, 1),
            _lukvle6_row(x, 3),
            _lukvle6_row(x, 5),
            _lukvle6_row(x, 7),
        ),
        x0=(3,) * 9,
    ),
    "LUKVLE7": Statement(
        f=_lukvle7_objective,
        c=lambda x: (
            4 * (x[0] - x[1] ** 2) + x[1] - x[2] ** 2,
            8 * x[1] * (x[1] ** 2 - x[0]) + 6 * x[1] - 4 * x[2] ** 2 + x[2] - x[3] ** 2 - 2,
            8 * x[8] * (x[8] ** 2 - x[7]) + 6 * x[8] - 4 * x[9] ** 2 + x[7] ** 2 - x[6] - 2,
            8 * x[9] * (x[9] ** 2 - x[8]) + 2 * x[9] + x[8] ** 2 - x[7],
        ),
        x0=(1,) * 10,
    ),
}

# The reduced Hessian is singular at each solution, and BT8's Jacobian loses rank too.
DEGENERATE = {
    "HS26": Statement(
        f=lambda x: (x[0] - x[1]) ** 2 + (x[1] - x[2]) ** 4,
        c=lambda x: (x[0] * (1 + x[1] ** 2) + x[2] ** 4 - 3,),
        x0=(-2.6, 2, 2),
    ),
    "HS46": Statement(
        f=lambda x: (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6,
        c=lambda x: (x[0] ** 2 * x[3] + sin(x[3] - x[4]) - 1, x[1] + x[2] ** 4 * x[3] ** 2 - 2),
        x0=(sqrt(0.5), 1.75, 0.5, 2, 2),
    ),
    "BT8": Statement(
        f=lambda x: x[0] ** 2 + x[1] ** 2 + x[2] ** 2,
        c=lambda x: (x[0] + x[1] ** 2 - x[3] ** 2 - 1, x[0] ** 2 + x[1] ** 2 - x[4] ** 2 - 1),
        x0=(1, 1, 1, 0, 0),
    ),
}
