"""The kinds of noise, and a study's simulator under one of them."""

from __future__ import annotations

import time

import numpy as np
from scipy.special import ndtr

from benchmarks.costly.noise import UNSHARED
from benchmarks.costly.problem import Floats, bernoulli
from benchmarks.noisy_rows.study import Row, Study

NOISES = {
    "stated": "the problem's own: normal, lognormal, a 0/1 outcome, or none",
    "seeded": 'the same laws, with sample="seed": the seed sets a level and a slope for each '
    "output, and a tenth of the sd is not shared",
    "correlated": "the draw behind each row has a correlation of 0.9 with the objective's, of a "
    "sign drawn for each run and row",
    "exact-rows": "only the objective has its noise; a 0/1 row gives its probability",
    "exact": "no noise at all",
}
STRONG_CORRELATION = 0.9
LOG_SD = 0.6
"""Of a skewed error. It gives a skewness of 2.3."""


class Simulator:
    """(objective, rows) at one point. Every kind of noise leaves the means in place.

    Each output's error is a function of one standard normal draw, so that outputs of any law can
    be correlated, or share a seed.

    Attributes:
        outside: the calls that were out of bounds. seconds: the CPU time of all the calls.
    """

    def __init__(self, study: Study, kind: str, rng: np.random.Generator) -> None:
        self.study, self.rng = study, rng
        self.sample = "seed" if kind == "seeded" else None
        self.outputs = [Row(study.f, study.sd), *study.rows]
        self.noisy_outputs = {"exact": 0, "exact-rows": 1}.get(kind, len(self.outputs))
        self.correlations = np.array([row.correlation for row in study.rows])
        if kind == "correlated":
            self.correlations = rng.choice([-1, 1], len(study.rows)) * STRONG_CORRELATION
        self.calls = self.outside = 0
        self.seconds = 0.0

    def __call__(self, x: Floats, seed: int | None = None) -> tuple[float, list[float]]:
        started = time.process_time()
        values = [float(output.mean(x)) for output in self.outputs]
        for i, draw in enumerate(self._draws(x, seed)[: self.noisy_outputs]):
            values[i] = _observed(self.outputs[i], x, values[i], draw)
        self.calls += 1
        self.outside += not self.study.inside(x)
        self.seconds += time.process_time() - started
        return values[0], values[1:]

    def _draws(self, x: Floats, seed: int | None) -> Floats:
        draws = self.rng.standard_normal(len(self.outputs))
        if seed is not None:
            draws = UNSHARED * draws + np.sqrt(1 - UNSHARED**2) * self._shared(x, seed)
        draws[1:] = self.correlations * draws[0] + np.sqrt(1 - self.correlations**2) * draws[1:]
        return draws

    def _shared(self, x: Floats, seed: int) -> Floats:
        """A random level and slope, scaled to variance 1 so that a 0/1 row keeps its mean."""
        terms = np.append(1, 2 * (x - self.study.lower) / self.study.width - 1)
        weights = np.random.default_rng(seed).standard_normal((len(self.outputs), terms.size))
        return weights @ terms / np.linalg.norm(terms)


def _observed(output: Row, x: Floats, mean: float, draw: float) -> float:
    if output.sd is bernoulli:
        return float(ndtr(-draw) <= mean)
    if output.skewed:
        draw = np.expm1(LOG_SD * draw - LOG_SD**2 / 2) / np.sqrt(np.expm1(LOG_SD**2))
    return float(mean + draw * (output.sd(x, mean) if callable(output.sd) else output.sd))
