"""The suite `costly`: fourteen small studies with exact constraints, used in tuning."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.costly.problem import Smooth
from benchmarks.runner.noise import bernoulli
from benchmarks.runner.problem import along

HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMANN_RATES = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
HARTMANN_CENTRES = np.array(
    [
        [0.3689, 0.117, 0.2673],
        [0.4699, 0.4387, 0.747],
        [0.1091, 0.8732, 0.5547],
        [0.0381, 0.5743, 0.8828],
    ]
)
DECAY_READINGS = {0: 5.0, 0.5: 3.819, 1: 2.986, 2: 1.986, 4: 1.243, 8: 1.015}
CIRCUIT_PHASES = np.array([-0.203, -0.594, -0.899, -0.574, 0.831, 0.68, -0.775, 0.208])
# Five covariates, then the share of successes.
LOGISTIC_CASES = np.array(
    [
        [0.001, 0.299, -0.274, -0.891, -0.455, 0.554],
        [-0.992, 0.06, 1.34, -0.492, -0.62, 0.537],
        [0.49, 0.357, 0.105, -0.93, -0.029, 0.375],
        [0.695, -1.344, -0.458, -1.901, -1.29, 0.664],
        [-1.842, -0.235, -1.267, 0.271, 0.157, 0.882],
        [-0.187, -2.517, -0.539, -0.049, 0.113, 0.77],
        [-1.53, -0.478, -0.979, -0.809, 1.061, 0.796],
        [-0.808, -0.033, 0.884, -0.584, -0.112, 0.528],
        [0.11, 0.064, -1.225, 0.076, 1.359, 0.52],
        [-1.547, 0.859, 0.119, -0.641, 2.0, 0.493],
        [0.762, -1.199, 0.075, 0.577, -0.189, 0.474],
        [0.683, -0.067, 0.667, 1.439, -0.676, 0.363],
        [0.203, -0.463, 0.127, -1.187, -0.579, 0.537],
        [-0.196, 0.899, 1.145, -1.324, -0.795, 0.375],
        [0.647, -1.992, -0.463, -0.097, 1.257, 0.497],
        [0.689, -0.327, -0.369, -0.25, 1.524, 0.323],
        [-0.428, -0.304, 0.353, -0.121, -0.197, 0.568],
        [-1.114, -0.012, -0.444, 1.166, 0.653, 0.688],
        [-0.024, 0.668, -0.34, 1.052, -0.005, 0.5],
        [0.583, -1.291, 0.347, -1.688, -2.035, 0.639],
        [-0.304, -0.9, 0.164, 2.245, -0.832, 0.678],
        [-0.624, 0.205, 0.493, -0.176, -0.206, 0.541],
        [0.702, 0.52, -1.034, -0.079, 0.035, 0.477],
        [-1.054, 0.26, -0.858, 0.972, 0.193, 0.743],
        [0.089, -0.591, -0.119, -1.998, -1.131, 0.647],
        [0.363, -2.129, 0.847, -1.746, 0.757, 0.419],
        [-0.845, 0.779, 0.131, -1.537, 1.249, 0.445],
        [1.442, -0.066, -0.274, -0.16, -0.975, 0.387],
        [1.099, -0.543, -0.051, -0.793, -0.626, 0.419],
        [-1.278, 1.257, -0.154, 0.966, 0.013, 0.638],
    ]
)
ELLIPSOID_AXES = np.array(
    [
        [-0.421, -0.565, 0.045, 0.027, 0.6, 0.111, -0.106, -0.008, -0.29, -0.18],
        [0.161, -0.035, -0.331, 0.368, -0.219, 0.376, 0.291, -0.407, -0.323, -0.428],
        [-0.189, -0.128, -0.027, -0.075, -0.42, -0.118, 0.237, 0.714, -0.358, -0.242],
        [-0.289, -0.08, 0.174, -0.299, -0.444, -0.318, -0.416, -0.452, -0.104, -0.321],
        [-0.148, 0.299, 0.513, -0.349, 0.14, 0.337, 0.4, -0.031, 0.209, -0.408],
        [0.492, -0.707, 0.269, -0.07, -0.215, 0.122, 0.029, 0.034, 0.335, -0.073],
        [0.492, 0.232, -0.049, -0.026, 0.295, -0.077, -0.484, 0.26, -0.086, -0.547],
        [-0.107, 0.111, 0.604, 0.655, -0.158, 0.203, -0.3, 0.101, -0.099, 0.08],
        [0.025, 0.032, -0.097, -0.423, -0.159, 0.705, -0.37, 0.078, -0.254, 0.284],
        [-0.399, -0.024, -0.381, 0.182, -0.123, 0.242, -0.232, 0.185, 0.66, -0.254],
    ]
)
ELLIPSOID_WEIGHTS = np.array([1, 1.459, 2.129, 3.107, 4.534, 6.616, 9.655, 14.089, 20.559, 30])
ELLIPSOID_SHIFTS = np.array([0.001, 0.087, -0.138, 0.31, 0.466, -0.142, -0.186, -0.03, 0.171, 0.13])


def branin(x: Any) -> Any:
    return (x[1] - 0.12918 * x[0] ** 2 + 1.59155 * x[0] - 6) ** 2 + 9.60211 * np.cos(x[0]) + 10


def hartmann(x: Any) -> Any:
    wells = zip(HARTMANN_DEPTHS, HARTMANN_RATES, HARTMANN_CENTRES, strict=True)
    return -sum(depth * np.exp(-rates @ (x - along(at, x)) ** 2) for depth, rates, at in wells)


def newsvendor(x: Any) -> Any:
    z = (x - along([100, 1000, 10], x)) / along([20, 300, 3], x)
    left_over = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.array([100, 300, 120]) @ left_over - np.array([3, 0.7, 15]) @ x


def decay(x: Any) -> Any:
    return sum((x[0] * np.exp(-x[1] * t) + x[2] - y) ** 2 for t, y in DECAY_READINGS.items())


def losses(x: Any) -> Any:
    miss = (x[0] - 0.2) ** 2 + 2 * (x[1] + 0.3) ** 2 + (x[2] - x[0]) ** 2 + 0.5 * (x[3] - 0.4) ** 2
    return 1 - 0.7 * np.exp(-miss)


def logistic(x: Any) -> Any:
    odds = LOGISTIC_CASES[:, :-1] @ x
    return np.mean(np.log(1 + np.exp(odds)) - along(LOGISTIC_CASES[:, -1], x) * odds, axis=0)


def corner(x: Any) -> Any:
    bowl = np.sum((x - along([1.4, -0.5, 0.3, 0.7, 1.2, 0.5], x)) ** 2, axis=0)
    return bowl + 0.5 * x[2] * x[3] + 0.3 * np.exp(x[5] - x[0])


def circuit(x: Any) -> Any:
    cos, sin = np.cos(x - along(CIRCUIT_PHASES, x)), np.sin(x)
    couplings = 0.5 * cos[:-1] * cos[1:] + 0.3 * sin[:-1] * sin[1:]
    return -(cos.sum(axis=0) + couplings.sum(axis=0)) / 8


def ellipsoid(x: Any) -> Any:
    return ELLIPSOID_WEIGHTS @ (ELLIPSOID_AXES @ x + along(ELLIPSOID_SHIFTS, x)) ** 2


COSTLY = {
    "queue": Smooth(
        what="service rate against waiting",
        f=lambda x: 1 / (x[0] - 1.5) + 0.1 * x[0] ** 2,
        sd=lambda x, f: 0.1 + 0.2 / (x[0] - 1.5),
        x0=[5.0],
        bounds=[(1.7, 8)],
        minimisers=[[2.82935576]],
    ),
    "rosenbrock2": Smooth(
        what="a curved valley",
        f=lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
        sd=0.1,
        x0=[-1.2, 1.0],
        bounds=[(-2, 2)] * 2,
        minimisers=[[1.0, 1.0]],
    ),
    "branin": Smooth(
        what="three equal minima",
        f=branin,
        sd=1,
        x0=[6.0, 8.0],
        bounds=[(-5, 10), (0, 15)],
        minimisers=[[3.14159266, 2.27495369], [-3.14159265, 12.27495728], [9.42477796, 2.47459411]],
    ),
    "hartmann3": Smooth(
        what="levels off far out",
        f=hartmann,
        sd=0.1,
        x0=[0.5, 0.5, 0.7],
        bounds=[(0, 1)] * 3,
        minimisers=[
            [0.11458888, 0.5556489, 0.85254698],
            [0.10933748, 0.86052423, 0.56412317],
            [0.36872273, 0.11756163, 0.26757374],
        ],
    ),
    "newsvendor3": Smooth(
        what="order sizes of unlike scale",
        f=newsvendor,
        sd=25,
        x0=[50.0, 500.0, 20.0],
        bounds=[(0, 300), (0, 3000), (0, 40)],
        minimisers=[[105.06694199, 1157.32015844, 9.04408201]],
    ),
    "decay3": Smooth(
        what="calibrating a curve",
        f=decay,
        sd=0.1,
        x0=[2.0, 0.3, 0.0],
        bounds=[(0, 10), (0.05, 3), (-2, 4)],
        minimisers=[[4.00010084, 0.70019124, 1.00007811]],
    ),
    "wins4": Smooth(
        what="a 0/1 outcome",
        f=losses,
        sd=bernoulli,
        x0=[-0.4, 0.2, 0.2, -0.2],
        bounds=[(-1, 1)] * 4,
        minimisers=[[0.2, -0.3, 0.2, 0.4]],
    ),
    "staffing5": Smooth(
        what="poles near the lower bounds",
        f=lambda x: np.array([1, 2, 4, 6, 9]) @ (1 / x) + x.sum(axis=0),
        sd=0.5,
        x0=[8.0] * 5,
        bounds=[(0.1, 10)] * 5,
        minimisers=[[1.0, 1.41421356, 2.0, 2.44948974, 3.0]],
    ),
    "logistic5": Smooth(
        what="a simulated likelihood",
        f=logistic,
        sd=0.02,
        x0=[0.0] * 5,
        bounds=[(-5, 5)] * 5,
        minimisers=[[-0.69420486, -0.32644225, -0.5598988, 0.00792282, -0.37500219]],
    ),
    "corner6": Smooth(
        what="three bounds active",
        f=corner,
        sd=0.1,
        x0=[0.5, 0.5, 0.9, 0.1, 0.2, 0.9],
        bounds=[(0, 1)] * 6,
        minimisers=[[1.0, 0.0, 0.13333333, 0.66666667, 1.0, 0.41632345]],
    ),
    "circuit8": Smooth(
        what="a periodic energy with shot noise",
        f=circuit,
        sd=0.03,
        x0=[0.0] * 8,
        bounds=[(-3.2, 3.2)] * 8,
        minimisers=[
            [-0.32926, -0.725423, -0.998241, -0.586035, 0.83954, 0.692305, -0.691722, 0.080345],
            [-0.32926, -0.725423, -0.998238, -0.585984, 0.84016, 0.700398, -0.603538, -3.2],
            [-0.329259, -0.725421, -0.998201, -0.585362, 0.847671, 0.803979, 3.2, 0.182052],
            [-0.329326, -0.725889, -1.006186, -0.724062, -3.2, 0.552307, -0.705848, 0.078193],
            [-0.320782, -0.666938, 3.2, -0.415817, 0.854251, 0.693429, -0.691612, 0.080362],
            [-0.329264, -0.725457, -0.998804, -0.595512, 0.731562, -3.2, -0.749647, 0.071637],
        ],
    ),
    "ellipsoid10": Smooth(
        what="rotated, condition 30",
        f=ellipsoid,
        sd=0.5,
        x0=[0.7] * 10,
        bounds=[(-1, 1)] * 10,
        minimisers=[
            [
                0.324564,
                -0.184424,
                -0.154438,
                0.266602,
                0.095699,
                -0.250134,
                -0.051125,
                0.307352,
                -0.099791,
                0.168674,
            ]
        ],
    ),
    "shares5": Smooth(
        what="a budget to split",
        f=lambda x: -np.array([1, 1.5, 2, 2.5, 3]) @ np.log(0.1 + x),
        sd=0.1,
        x0=[0.6, 0.1, 0.1, 0.1, 0.1],
        bounds=[(0, 1)] * 5,
        eq=[lambda x: x.sum(axis=0) - 1],
        minimisers=[[0.05, 0.125, 0.2, 0.275, 0.35]],
    ),
    "can2": Smooth(
        what="least metal for a volume",
        f=lambda x: 6.2832 * x[0] * (x[0] + x[1]),
        sd=0.2,
        x0=[1.5] * 2,
        bounds=[(0.2, 2)] * 2,
        ineq=[lambda x: 3.1416 * x[0] ** 2 * x[1] - 1],
        minimisers=[[0.54192564, 1.08385131]],
    ),
}
