"""Problems with bounds or inequalities, from Hock and Schittkowski (1981).

The two whose names end in NEAR are ours: one bound is moved to just beside the solution.
"""

from __future__ import annotations

from dataclasses import replace

from numpy import exp, log, sin, sqrt

from dfssqp_fast.problems.statement import Statement

_AT_A_VERTEX = {
    "HS4": Statement(
        f=lambda x: (x[0] + 1) ** 3 / 3 + x[1],
        lower=(1, 0),
        x0=(1.125, 0.125),
    ),
    "HS14": Statement(
        f=lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        c=lambda x: (x[0] - 2 * x[1] + 1, 1 - x[0] ** 2 / 4 - x[1] ** 2),
        inequalities=1,
        x0=(2, 2),
    ),
    "HS24": Statement(
        f=lambda x: ((x[0] - 3) ** 2 - 9) * x[1] ** 3 / (27 * sqrt(3)),
        c=lambda x: (x[0] / sqrt(3) - x[1], x[0] + sqrt(3) * x[1], 6 - x[0] - sqrt(3) * x[1]),
        inequalities=3,
        lower=0,
        x0=(1, 0.5),
    ),
    # One of the three active limits has a zero multiplier.
    "HS32": Statement(
        f=lambda x: (x[0] + 3 * x[1] + x[2]) ** 2 + 4 * (x[0] - x[1]) ** 2,
        c=lambda x: (1 - x[0] - x[1] - x[2], 6 * x[1] + 4 * x[2] - x[0] ** 3 - 3),
        inequalities=1,
        lower=0,
        x0=(0.1, 0.7, 0.2),
    ),
    "HS36": Statement(
        f=lambda x: -x[0] * x[1] * x[2],
        c=lambda x: (72 - x[0] - 2 * x[1] - 2 * x[2],),
        inequalities=1,
        lower=0,
        upper=(20, 11, 42),
        x0=(10, 10, 10),
    ),
}

_ON_A_FACE = {
    "HS12": Statement(
        f=lambda x: x[0] ** 2 / 2 + x[1] ** 2 - x[0] * x[1] - 7 * x[0] - 7 * x[1],
        c=lambda x: (25 - 4 * x[0] ** 2 - x[1] ** 2,),
        inequalities=1,
        x0=(0, 0),
    ),
    "HS21": Statement(
        f=lambda x: 0.01 * x[0] ** 2 + x[1] ** 2 - 100,
        c=lambda x: (10 * x[0] - x[1] - 10,),
        inequalities=1,
        lower=(2, -50),
        upper=50,
        x0=(-1, -1),
    ),
    "HS35": Statement(
        f=lambda x: (
            9
            - 8 * x[0]
            - 6 * x[1]
            - 4 * x[2]
            + 2 * x[0] ** 2
            + 2 * x[1] ** 2
            + x[2] ** 2
            + 2 * x[0] * (x[1] + x[2])
        ),
        c=lambda x: (3 - x[0] - x[1] - 2 * x[2],),
        inequalities=1,
        lower=0,
        x0=(0.5, 0.5, 0.5),
    ),
    "HS41": Statement(
        f=lambda x: 2 - x[0] * x[1] * x[2],
        c=lambda x: (x[0] + 2 * x[1] + 2 * x[2] - x[3],),
        lower=0,
        upper=(1, 1, 1, 2),
        x0=(2, 2, 2, 2),
    ),
    "HS43": Statement(
        f=lambda x: (
            x[0] ** 2
            + x[1] ** 2
            + 2 * x[2] ** 2
            + x[3] ** 2
            - 5 * x[0]
            - 5 * x[1]
            - 21 * x[2]
            + 7 * x[3]
        ),
        c=lambda x: (
            8 - x[0] ** 2 - x[1] ** 2 - x[2] ** 2 - x[3] ** 2 - x[0] + x[1] - x[2] + x[3],
            10 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - 2 * x[3] ** 2 + x[0] + x[3],
            5 - 2 * x[0] ** 2 - x[1] ** 2 - x[2] ** 2 - 2 * x[0] + x[1] + x[3],
        ),
        inequalities=3,
        x0=(0, 0, 0, 0),
    ),
    "HS65": Statement(
        f=lambda x: (x[0] - x[1]) ** 2 + (x[0] + x[1] - 10) ** 2 / 9 + (x[2] - 5) ** 2,
        c=lambda x: (48 - x[0] ** 2 - x[1] ** 2 - x[2] ** 2,),
        inequalities=1,
        lower=(-4.5, -4.5, -5),
        upper=(4.5, 4.5, 5),
        x0=(-5, 5, 0),
    ),
    "HS66": Statement(
        f=lambda x: 0.2 * x[2] - 0.8 * x[0],
        c=lambda x: (x[1] - exp(x[0]), x[2] - exp(x[1])),
        inequalities=2,
        lower=0,
        upper=(100, 100, 10),
        x0=(0, 1.05, 2.9),
    ),
    "HS71": Statement(
        f=lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        c=lambda x: (
            x[0] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 - 40,
            x[0] * x[1] * x[2] * x[3] - 25,
        ),
        inequalities=1,
        lower=1,
        upper=5,
        x0=(1, 5, 5, 1),
    ),
    "HS76": Statement(
        f=lambda x: (
            x[0] ** 2
            + x[1] ** 2 / 2
            + x[2] ** 2
            + x[3] ** 2 / 2
            - x[0] * x[2]
            + x[2] * x[3]
            - x[0]
            - 3 * x[1]
            + x[2]
            - x[3]
        ),
        c=lambda x: (
            5 - x[0] - 2 * x[1] - x[2] - x[3],
            4 - 3 * x[0] - x[1] - 2 * x[2] + x[3],
            x[1] + 4 * x[2] - 1.5,
        ),
        inequalities=3,
        lower=0,
        x0=(0.5, 0.5, 0.5, 0.5),
    ),
}

_INSIDE = {
    "HS5": Statement(
        f=lambda x: sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1,
        lower=(-1.5, -3),
        upper=(4, 3),
        x0=(0, 0),
    ),
    "HS63": Statement(
        f=lambda x: 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * (x[1] + x[2]),
        c=lambda x: (8 * x[0] + 14 * x[1] + 7 * x[2] - 56, x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 25),
        lower=0,
        x0=(2, 2, 2),
    ),
}

_JUST_INSIDE = {
    # x₂ ends 0.054 above its bound, and the objective is undefined 0.03 below that.
    "HS62": Statement(
        f=lambda x: (
            -32.174
            * (
                255 * log((x[0] + x[1] + x[2] + 0.03) / (0.09 * x[0] + x[1] + x[2] + 0.03))
                + 280 * log((x[1] + x[2] + 0.03) / (0.07 * x[1] + x[2] + 0.03))
                + 290 * log((x[2] + 0.03) / (0.13 * x[2] + 0.03))
            )
        ),
        c=lambda x: (x[0] + x[1] + x[2] - 1,),
        lower=0,
        upper=1,
        x0=(0.7, 0.2, 0.1),
    ),
    # x₂ = 4/9 and x₁ = 4.7430: at σ² = 0.01, within a standard error or two of the bound.
    "HS35NEAR": replace(_ON_A_FACE["HS35"], lower=(0, 0, 0.443)),
    "HS71NEAR": replace(_ON_A_FACE["HS71"], upper=(5, 4.745, 5, 5), x0=(1, 4.745, 5, 1)),
}

BOUNDED = _AT_A_VERTEX | _ON_A_FACE | _INSIDE | _JUST_INSIDE
