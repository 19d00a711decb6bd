"""The suite `held-out`: twelve studies kept from the design of dfssqp. Tuning on them spoils them.

They were written alongside `further`, without running dfssqp. The minimisers are those that
`Smooth.descend` finds from 200 random starts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.costly.problem import Smooth
from benchmarks.runner.noise import bernoulli
from benchmarks.runner.problem import along

DAYS = np.array([0, 2, 4, 6, 8, 11, 15])
FLOWS = np.array([0.12, 0.2, 0.08, 0.16, 0.1, 0.06])
BEAM_AT = np.linspace(-1, 1, 8)
VOXEL_AT = np.linspace(-1, 1, 17)
DOSE_SPREAD = 1 / (1 + ((VOXEL_AT[:, None] - BEAM_AT) / 0.17) ** 2)
WANTED_DOSE = 0.5 + 5 * np.exp(-(((VOXEL_AT - 0.15) / 0.55) ** 4))
REACH = np.array([5, 8, 3, 6, 1.2, 7, 4])
SATURATION = np.array([1.5, 3, 1, 2, 2.5, 2.5, 1.2])


def checkpointing(x: Any) -> Any:
    """The share of time lost to saving every x minutes and to work redone, which levels off."""
    return 1 - x[0] / (60 * (np.exp((x[0] + 3) / 60) - 1))


def filter_error(x: Any) -> Any:
    process, sensor = np.log(x[0] / 0.08), np.log(x[1] / 6)
    return 1 + 0.5 * np.sqrt(1 + (process - 0.6 * sensor) ** 2) + 0.08 * sensor**2


def machining(x: Any) -> Any:
    """The cost of a part cut at speed x[0] and feed x[1]: time, wear and finish."""
    speed, feed = x[0] / 150, x[1] / 0.3
    return 3 / (speed * feed) + speed**3 * feed**1.2 + 0.6 * feed**2


def missed_grasp(x: Any) -> Any:
    aim = ((x[0] - 12) / 22) ** 2 + ((x[1] - 0.35 - 0.008 * x[0]) / 0.45) ** 2
    return 1 - 0.85 * np.exp(-0.6 * np.log(x[2] / 9) ** 2) / (1 + aim)


def growth_misfit(x: Any) -> Any:
    t = along(DAYS, x)
    counted = 8 / (1 + np.exp(-0.55 * (t - 6)))
    return np.sum((x[0] / (1 + np.exp(-x[1] * (t - x[2]))) - counted) ** 2, axis=0)


def lost_revenue(x: Any) -> Any:
    """Four prices under a logit choice; demand vanishes where they are high."""
    sensitivity = along([0.12, 0.05, 0.2, 0.03], x)
    weights = np.exp(along([2.5, 2.2, 2.0, 1.8], x) - sensitivity * x)
    margins = x - along([5, 14, 3, 20], x)
    pairs = (slice(0, 2), slice(2, 4))
    return -sum(
        np.sum((margins * weights)[p], axis=0) / (1 + weights[p].sum(axis=0)) for p in pairs
    )


def arm_miss(x: Any) -> Any:
    """Four joints bring a hand to a target, with the elbow up or down."""
    angles, lengths = np.cumsum(x, axis=0), np.array([1, 0.8, 0.6, 0.4])
    miss = (lengths @ np.cos(angles) - 1.2) ** 2 + (lengths @ np.sin(angles) - 1.3) ** 2
    return np.log(1 + 2 * miss) + np.array([0.15, 0.3, 0.25, 0.35]) @ x**2


def fuel(x: Any) -> Any:
    return np.array([3, 5, 2, 4, 6]) @ (x - along([1, -2, 3, 0, -1], x)) ** 2 / 100


def signal_delay(x: Any) -> Any:
    flows = along(FLOWS, x)
    return np.sum(flows * (1 - x) ** 2 * 20 + 0.3 * flows / (x - 0.6 * flows), axis=0)


def dosing(x: Any) -> Any:
    misfit = np.mean((DOSE_SPREAD @ x - along(WANTED_DOSE, x)) ** 2, axis=0)
    return misfit + 0.01 * np.sum(x**2, axis=0)


def lost_reach(x: Any) -> Any:
    return -REACH @ (1 - np.exp(-x / along(SATURATION, x)))


def safety_stock(x: Any) -> Any:
    """Eleven stages in series: a shortage upstream raises the cover needed downstream."""
    cover = x - along(3 + 1.5 * np.cos(np.arange(11) * 1.1), x)
    short = (np.sqrt(1.5 + cover**2) - cover) / 2
    passed_on = 0.15 * np.sum(short[:-1] * short[1:], axis=0)
    return np.linspace(0.8, 1.6, 11) @ x + 4 * short.sum(axis=0) + passed_on


HELD_OUT = {
    "checkpoints1": Smooth(
        what="steep on one side and a plateau on the other",
        f=checkpointing,
        sd=0.06,
        x0=[200.0],
        bounds=[(1, 300)],
        minimisers=[[17.0286327]],
    ),
    "filter2": Smooth(
        what="two log-scale variables; noise grows with the error",
        f=filter_error,
        sd=lambda x, f: 0.05 * f,
        x0=[1.5, 1.0],
        bounds=[(2e-3, 3), (0.1, 100)],
        minimisers=[[0.08, 6.0]],
    ),
    "machining2": Smooth(
        what="a curved valley between poles",
        f=machining,
        sd=0.15,
        x0=[300.0, 0.12],
        bounds=[(30, 400), (0.05, 0.9)],
        minimisers=[[136.949537, 0.35399346]],
    ),
    "grasp3": Smooth(
        what="a 0/1 outcome, with one log-scale variable",
        f=missed_grasp,
        sd=bernoulli,
        x0=[-12.0, 0.65, 18.0],
        bounds=[(-30, 40), (0, 1), (2, 30)],
        minimisers=[[12.0, 0.446, 9.0]],
    ),
    "growth3": Smooth(
        what="calibration, with plateaus",
        f=growth_misfit,
        sd=lambda x, f: 0.15 + 0.03 * f,
        x0=[5.0, 1.2, 10.0],
        bounds=[(2, 15), (0.1, 2), (0, 14)],
        minimisers=[[8.0, 0.55, 6.0]],
    ),
    "arm4": Smooth(
        what="several minima, and curved valleys",
        f=arm_miss,
        sd=0.06,
        x0=[-0.6, 0.3, -0.5, 0.8],
        bounds=[(-2, 2)] * 4,
        minimisers=[
            [-0.0462708932, 0.759597136, 1.03258721, 0.327526231],
            [1.48544825, -0.410414204, -1.20079971, -0.422182056],
            [-2.0, -2.0, -1.12666244, -0.253612982],
        ],
    ),
    "prices4": Smooth(
        what="unlike scales, plateaus and a linear cap on a basket",
        f=lost_revenue,
        sd=0.6,
        x0=[35.0, 25.0, 20.0, 35.0],
        bounds=[(5, 60), (14, 150), (3, 40), (20, 250)],
        ineq=[lambda x: 1 - np.array([2, 1, 3, 0.5]) @ x / 190],
        minimisers=[[25.4679693, 47.0070776, 18.7776677, 71.4479614]],
    ),
    "voyage5": Smooth(
        what="least fuel under a nonlinear limit on time",
        f=fuel,
        sd=lambda x, f: 0.015 * f,
        x0=[22.0] * 5,
        bounds=[(6, 24)] * 5,
        ineq=[lambda x: 1 - np.array([4, 3, 1.5, 2, 2.5]) @ (1 / x)],
        minimisers=[[16.6329328, 11.8529067, 14.5273333, 11.7490602, 10.7328034]],
    ),
    "signals6": Smooth(
        what="green times that share a cycle; noise grows with the delay",
        f=signal_delay,
        sd=lambda x, f: 0.025 * f,
        x0=[0.1, 0.14, 0.26, 0.12, 0.2, 0.18],
        bounds=[(0.6 * flow + 0.008, 0.5) for flow in FLOWS],
        eq=[lambda x: x.sum(axis=0) - 1],
        minimisers=[[0.163866114, 0.275455083, 0.114389373, 0.21717375, 0.138776288, 0.0903393918]],
    ),
    "campaign7": Smooth(
        what="a budget to split, with a channel left out",
        f=lost_reach,
        sd=0.2,
        x0=[0.5, 0.5, 3.0, 0.5, 4.5, 0.5, 0.5],
        bounds=[(0, 6)] * 7,
        eq=[lambda x: x.sum(axis=0) / 10 - 1],
        minimisers=[[1.52965121, 2.38987176, 0.914406955, 1.82881391, 0.0, 2.11353521, 1.22372096]],
    ),
    "beams8": Smooth(
        what="coupled settings, some at their limits",
        f=dosing,
        sd=0.15,
        x0=[3.0, 3.0, 0.5, 0.5, 0.5, 0.5, 3.0, 3.0],
        bounds=[(0, 5)] * 8,
        minimisers=[
            [
                0.0852009992,
                0.0,
                0.582775597,
                3.77535016,
                3.55586647,
                3.85309021,
                0.730536746,
                1.0784092e-30,
            ]
        ],
    ),
    "stock11": Smooth(
        what="many variables, and nearly linear far out",
        f=safety_stock,
        sd=1.0,
        x0=[8.5] * 11,
        bounds=[(0, 10)] * 11,
        minimisers=[
            [
                5.42999204,
                4.53081183,
                2.88650529,
                2.21379193,
                3.16531869,
                4.62518383,
                4.92715791,
                3.67463683,
                2.17332049,
                2.00402405,
                3.27462071,
            ]
        ],
    ),
}
