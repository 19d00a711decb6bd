"""A coating of the greatest adhesion, with a mean viscosity of at most 900.

The variables are the percentages of resin, hardener and solvent, which sum to 100, then the oven's
temperature and the minutes in it. Each is rounded inside to its step, so a recipe's rounded parts
may sum to 99 or 101.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import LinearConstraint

from benchmarks.runner.problem import Floats, Limit
from benchmarks.runner.simulated import Simulated

STEPS = np.array([1, 1, 1, 10, 5])


def means(x: Floats) -> tuple[float, float]:
    """The adhesion and the viscosity."""
    resin, hardener, solvent, heat, minutes = np.round(x / STEPS) * STEPS
    cure = 1 - np.exp(-minutes / 22 * np.exp((heat - 130) / 30))
    burn = np.exp(-minutes / 250 * np.exp((heat - 140) / 16))
    ratio = np.exp(-0.5 * (np.log(hardener / resin / 0.45) / 0.55) ** 2)
    adhesion = 40 * cure * burn * ratio * ((resin + hardener) / 100) ** 0.8
    return adhesion, 150 * np.exp(0.045 * resin + 0.015 * hardener - 0.03 * solvent)


def simulate(x: Floats, seed: int) -> list[float]:
    (adhesion, viscosity), errors = means(x), np.random.default_rng(seed).standard_normal(2)
    return [-(adhesion + 0.8 * errors[0]), viscosity * (1 + 0.05 * errors[1])]


COATING = Simulated(
    simulate=simulate,
    f=lambda x: -means(x)[0],
    sign=-1,
    limits=[Limit(lambda x: means(x)[1], ub=900.0)],
    linear=[LinearConstraint([[1, 1, 1, 0, 0]], 100, 100)],
    x0=[45, 20, 35, 120, 30],
    bounds=[(30, 70), (10, 40), (10, 50), (80, 180), (10, 60)],
    best=-25.539,  # By enumerating the steps, at (50, 23, 27, 130, 60).
    budget=40,
)
