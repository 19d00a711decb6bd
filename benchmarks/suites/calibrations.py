"""Five calibrations. A call gives noisy residuals, and the solver gets their sum of squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from benchmarks.runner.problem import Floats, Function
from benchmarks.runner.registry import Choice, Suite
from benchmarks.runner.simulated import Simulated

HOURS = np.arange(1, 13.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(Simulated):
    """`residuals(x)` are the true means. A call adds N(0, 1) to each, in `noisy_residuals`."""

    residuals: Function

    def valley_least(self, x: Floats) -> float:
        return self.f(_fit(self.residuals, x, self.bounds))


def noisy_residuals(means: Floats, seed: int) -> Floats:
    return means + np.random.default_rng(seed).standard_normal(means.size)


def epidemic(x: Floats) -> Floats:
    s, e, i, weekly = 1 - 10 ** x[2], 0.0, 10 ** x[2], np.zeros(12)
    for day in range(84):
        new = s * -np.expm1(-x[0] * i)
        s, e, i = s - new, 0.7 * e + new, i * np.exp(-x[1]) + 0.3 * e
        weekly[day // 7] += new
    return np.sqrt(2000 * x[3] * weekly + 1)


def choices(x: Floats) -> Floats:
    pull = (x[0] * np.array([0.03, 0.1, 0.2, 0.4, 0.8]) + x[3]) * x[1]
    return np.append(expit(2 * pull), x[1] ** 2 * np.tanh(pull + 1e-9) / (pull + 1e-9) + x[2])


def dose(x: Floats) -> Floats:
    return x[0] + x[1] / (1 + (x[2] / np.logspace(-1, 2, 10)) ** x[3])


def drug(x: Floats) -> Floats:
    return 100 / x[2] * x[0] / (x[0] - x[1]) * (np.exp(-x[1] * HOURS) - np.exp(-x[0] * HOURS))


def peaks(x: Floats) -> Floats:
    at = np.linspace(0, 10, 40)
    return sum(x[k] * np.exp(-(((at - x[k + 1]) / x[k + 2]) ** 2)) for k in (0, 3))


# For each model: the noise of a reading, then (true value, start, lower, upper) for each parameter.
MODELS = {
    epidemic: (
        0.6,
        [(0.6, 1, 0.1, 1.5), (0.25, 0.15, 0.05, 0.6), (-2.7, -2, -4, -1.5), (0.5, 0.2, 0.05, 1)],
    ),
    choices: (0.03, [(3, 7, 0.5, 10), (0.9, 0.5, 0.3, 2), (0.3, 0.6, 0, 1), (0.1, -0.5, -1, 1)]),
    dose: (0.08, [(0.2, 0.8, 0, 1), (1.5, 0.5, 0.1, 3), (4, 30, 0.2, 50), (1.3, 3, 0.3, 4)]),
    drug: (0.2, [(1.1, 2.5, 0.55, 3), (0.15, 0.4, 0.02, 0.5), (20, 50, 5, 60)]),
    peaks: (
        0.15,
        [
            (2, 1, 0.2, 4),
            (3.2, 2, 1, 4.5),
            (1.1, 2, 0.5, 3),
            (1.2, 2, 0.2, 4),
            (6.5, 8, 5, 9),
            (1.6, 1, 0.5, 3),
        ],
    ),
}


def _fit(residuals: Function, start: Floats, box: Sequence[Sequence[float]]) -> Floats:
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    return least_squares(residuals, start, bounds=np.transpose(box), **tight).x


def _calibration(name: str, model: Function) -> Calibration:
    """The data are one noisy draw of the model, so the least sum is not zero."""
    sd, parameters = MODELS[model]
    true, x0, *_ = np.array(parameters, float).T
    box, exact = [each[2:] for each in parameters], model(true)
    data = exact + 0.5 * sd * np.random.default_rng(len(name) + x0.size).standard_normal(exact.size)

    def residuals(x: Floats) -> Floats:
        return (model(x) - data) / sd

    return Calibration(
        residuals=residuals,
        simulate=lambda x, seed: [np.sum(noisy_residuals(residuals(x), seed) ** 2)],
        f=lambda x: float(np.sum(residuals(x) ** 2)) + data.size,
        x0=x0,
        bounds=box,
        minimisers=[_fit(residuals, true, box)],
    )


def _calibrations(choice: Choice) -> dict[str, Calibration]:
    names = {f"{model.__name__}{len(MODELS[model][1])}": model for model in MODELS}
    return {name: _calibration(name, model) for name, model in names.items()}


SUITES = {"calibrations": Suite(_calibrations, "excess", ("50", "200"), measure="excess")}
