"""The suite `further`: twelve more studies to tune on.

They were written without running dfssqp. The minimisers are those that
`Smooth.descend` finds from 200 random starts.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import erf

from benchmarks.costly.problem import Smooth
from benchmarks.runner.noise import bernoulli
from benchmarks.runner.problem import along

SUBSTRATE = np.array([0.5, 1, 2, 4, 8, 16, 32])
TRAFFIC = np.array([1, 2, 1.5, 3, 0.8, 2.5])
HEATER_AT = np.linspace(0, 1, 7)
SENSOR_AT = np.linspace(0, 1, 15)
HEAT_SPREAD = np.exp(-(((SENSOR_AT[:, None] - HEATER_AT) / 0.13) ** 2))
WANTED_HEAT = 4 + 9 * np.sin(np.pi * SENSOR_AT**1.5) ** 2 - 4.5 * SENSOR_AT
MARKET_BETAS = np.array([0.5, 0.8, 1.1, 0.7, 1.4, 1.0, 0.9, 1.6])
OWN_VARIANCES = np.array([0.6, 0.9, 1.2, 0.7, 1.6, 1.0, 0.8, 1.5])
RETURNS = np.array([1.6, 2.3, 2.9, 0.7, 3.4, 2.6, 2.2, 2.0])


def replacement(x: Any) -> Any:
    """The cost rate of replacing a part at age x; it tends to that of never doing so."""
    age = x[0] / 400
    failed = 1 - np.exp(-(age**2))
    return (1 + 7 * failed) / (np.sqrt(np.pi) / 2 * erf(age))


def validation_loss(x: Any) -> Any:
    rate, decay = np.log10(x[0] / 4e-3), np.log10(x[1] / 2e-2)
    return 0.3 + 0.12 * rate**2 + 0.02 * np.exp(2 * rate) + 0.05 * (decay + 0.5 * rate) ** 2


def lost_yield(x: Any) -> Any:
    """The intermediate of A → B → C after x[1] minutes at x[0] kelvin, less the cost of time."""
    heat = 1 - 350 / x[0]
    making, spoiling = 0.12 * np.exp(12 * heat), 0.02 * np.exp(17 * heat)
    made = making / (making - spoiling) * (np.exp(-spoiling * x[1]) - np.exp(-making * x[1]))
    return 0.006 * x[1] - made


def no_sale(x: Any) -> Any:
    appeal = 1.2 - 9 * (x[0] - 0.65) ** 2 - 2.5 * np.log(x[1] / 4) ** 2
    return 1 / (1 + np.exp(appeal - 12 * (x[2] - 0.5 * x[0]) ** 2))


def enzyme_misfit(x: Any) -> Any:
    s = along(SUBSTRATE, x)
    measured = 10 * s / (2 + s + s**2 / 15)
    return np.sum((x[0] * s / (x[1] + s + s**2 / x[2]) - measured) ** 2, axis=0)


def coverage(x: Any) -> Any:
    """Two masts, at (x[0], x[1]) and (x[2], x[3]), with different ranges, serve three towns."""
    towns = ((5, 2.5, 3), (3, 7.5, 7), (2, 4, 5.5))
    return sum(
        people
        * (1 - 0.9 * np.exp(-((x[0] - east) ** 2 + (x[1] - north) ** 2) / 14))
        * (1 - 0.7 * np.exp(-((x[2] - east) ** 2 + (x[3] - north) ** 2) / 8))
        for people, east, north in towns
    )


def lot_cost(x: Any) -> Any:
    return np.array([900, 4000, 250, 12000]) @ (1 / x) + np.array([0.5, 0.2, 1, 0.1]) @ x


def heating(x: Any) -> Any:
    misfit = np.mean((HEAT_SPREAD @ x - along(WANTED_HEAT, x)) ** 2, axis=0)
    return misfit + 0.02 * np.sum(x**2, axis=0)


def portfolio(x: Any) -> Any:
    return (MARKET_BETAS @ x) ** 2 + 2 * OWN_VARIANCES @ x**2 - RETURNS @ x


def production(x: Any) -> Any:
    """Twelve months of output against seasonal demand, with a cost for changing the rate."""
    demand = along(5 + 3 * np.sin(np.arange(12) * np.pi / 6), x)
    shortfall = np.log(1 + np.exp(demand - x))
    return np.sum(x + 3 * shortfall + 0.05 * x**2, axis=0) + 0.2 * np.sum(
        np.diff(x, axis=0) ** 2, axis=0
    )


FURTHER = {
    "replacement1": Smooth(
        what="a pole on one side and a plateau on the other",
        f=replacement,
        sd=0.3,
        x0=[850.0],
        bounds=[(20, 1000)],
        minimisers=[[153.009189]],
    ),
    "training2": Smooth(
        what="two log-scale variables; noise grows with the loss",
        f=validation_loss,
        sd=lambda x, f: 0.06 * f,
        x0=[0.05, 0.5],
        bounds=[(1e-4, 0.1), (1e-4, 1)],
        minimisers=[[0.0029733509, 0.0231972717]],
    ),
    "reactor2": Smooth(
        what="a curved ridge that falls to a plateau",
        f=lost_yield,
        sd=0.015,
        x0=[395.0, 30.0],
        bounds=[(300, 420), (1, 60)],
        minimisers=[[361.880002, 10.1276377]],
    ),
    "conversion3": Smooth(
        what="a 0/1 outcome, with one log-scale variable",
        f=no_sale,
        sd=bernoulli,
        x0=[0.35, 7.0, 0.45],
        bounds=[(0, 1), (1, 12), (0, 1)],
        minimisers=[[0.65, 4.0, 0.325]],
    ),
    "enzyme3": Smooth(
        what="calibration along a curved valley",
        f=enzyme_misfit,
        sd=lambda x, f: 0.1 + 0.03 * f,
        x0=[5.0, 4.0, 30.0],
        bounds=[(1, 20), (0.2, 8), (3, 40)],
        minimisers=[[10.0, 2.0, 15.0]],
    ),
    "masts4": Smooth(
        what="several minima, and level far out",
        f=coverage,
        sd=0.15,
        x0=[5.0, 2.0, 6.0, 9.0],
        bounds=[(0, 10)] * 4,
        minimisers=[
            [2.86246759, 3.54475077, 7.31133607, 6.91581906],
            [6.35084658, 6.39389334, 2.61709995, 3.1904758],
        ],
    ),
    "lots4": Smooth(
        what="poles, unlike scales and a linear limit on storage",
        f=lot_cost,
        sd=lambda x, f: 0.02 * f,
        x0=[10.0, 40.0, 40.0, 80.0],
        bounds=[(4, 120), (15, 400), (2, 60), (30, 800)],
        ineq=[lambda x: 1 - np.array([2, 1, 3, 0.5]) @ x / 300],
        minimisers=[[29.4795325, 92.4686995, 11.77389, 226.501131]],
    ),
    "beam5": Smooth(
        what="least weight under a nonlinear limit on deflection",
        f=lambda x: 0.6 * x.sum(axis=0) + 0.02 * np.sum(x**2, axis=0),
        sd=0.2,
        x0=[9.0] * 5,
        bounds=[(1, 10)] * 5,
        ineq=[lambda x: 1 - np.array([61, 37, 19, 7, 1]) @ x**-3.0],
        minimisers=[[5.92594108, 5.27139593, 4.50552211, 3.55434221, 2.22612338]],
    ),
    "links6": Smooth(
        what="queues that share a capacity; noise grows with the delay",
        f=lambda x: TRAFFIC @ (1 / (x - along(TRAFFIC, x))),
        sd=lambda x, f: 0.05 * f,
        x0=[4.0, 2.5, 4.0, 3.5, 3.0, 3.0],
        bounds=[(load + 0.1, 8) for load in TRAFFIC],
        eq=[lambda x: x.sum(axis=0) / 20 - 1],
        minimisers=[[2.17248605, 3.65814567, 2.93599627, 5.0308054, 1.8487034, 4.35386321]],
    ),
    "heaters7": Smooth(
        what="coupled settings, some at their limits",
        f=heating,
        sd=0.4,
        x0=[6.0, 1.0, 1.0, 1.0, 1.0, 1.0, 6.0],
        bounds=[(0, 7)] * 7,
        minimisers=[
            [2.88029382, 2.29082817, 3.36633581, 6.5109359, 7.0, 2.68400277, 6.92055003e-32]
        ],
    ),
    "portfolio8": Smooth(
        what="shares that sum to 1, some of them 0",
        f=portfolio,
        sd=0.05,
        x0=[0.05, 0.05, 0.05, 0.45, 0.05, 0.05, 0.05, 0.25],
        bounds=[(0, 1)] * 8,
        eq=[lambda x: x.sum(axis=0) - 1],
        minimisers=[
            [
                0.228228651,
                0.197418776,
                0.161180505,
                0.0,
                0.115097696,
                0.163170037,
                0.134904335,
                1.29379293e-33,
            ]
        ],
    ),
    "production12": Smooth(
        what="many variables, and nearly linear far out",
        f=production,
        sd=1.5,
        x0=[10.0] * 12,
        bounds=[(0, 12)] * 12,
        minimisers=[
            [
                5.41278314,
                6.27914168,
                7.05285141,
                7.3420715,
                7.0258477,
                6.17150656,
                4.99959635,
                3.82682839,
                2.96817359,
                2.63579259,
                2.86587287,
                3.4170508,
            ]
        ],
    ),
}
