"""The kinds of noise, and a problem's objective under one of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from benchmarks.costly.problem import Floats, Problem, bernoulli

NOISES = {
    "stated": "the problem's own: normal, or a 0/1 outcome",
    "heavy": "Student's t with 3 degrees of freedom, of the stated variance",
    "skewed": "a centred exponential, of the stated variance",
    "multiplicative": "normal; the stated sd at x*, plus at least a tenth of f − f*, and at least "
    "doubled at the start",
    "binary": "a 0/1 outcome whose log-odds are linear in f: its mean is 0.2 at x* and 0.8 at x0",
    "seeded": 'with sample="seed": a level, and a slope for each half-width of the box, of the '
    "stated sd and set by the seed; a tenth of that sd is not shared",
}
RELATIVE_SD = 0.1
BEST_LOG_ODDS, START_LOG_ODDS = logit(0.2), logit(0.8)
UNSHARED = 0.1


class NoisyObjective:
    """Values at the rows of an (n, d) array. Every kind of noise leaves the minimisers in place.

    Attributes:
        calls: the points evaluated. outside: those of them that were out of bounds.
    """

    def __init__(self, problem: Problem, kind: str, rng: np.random.Generator) -> None:
        self.problem, self.kind, self.rng = problem, kind, rng
        self.sample = "seed" if kind == "seeded" else None
        self.calls = self.outside = 0

    def __call__(self, points: Floats, seeds: Sequence[int] | None = None) -> Floats:
        self.calls += len(points)
        self.outside += int(np.sum(~self.problem.inside(points)))
        f = self.problem.f(points.T)
        if self.kind in ("stated", "binary") and self.problem.sd is bernoulli:
            return self._outcomes(f)
        if self.kind == "binary":
            height = (f - self.problem.f_star) / self.problem.drop
            return self._outcomes(expit(BEST_LOG_ODDS + height * (START_LOG_ODDS - BEST_LOG_ODDS)))
        return f + self._sd(points, f) * self._draws(points, seeds)

    def _outcomes(self, means: Floats) -> Floats:
        return (self.rng.random(means.size) < means).astype(float)

    def _sd(self, points: Floats, f: Floats) -> Floats:
        problem = self.problem
        if self.kind != "multiplicative":
            return problem.noise_sd(points.T, f)
        least = problem.noise_sd(problem.x_star, problem.f_star)
        return least + max(RELATIVE_SD, least / problem.drop) * np.maximum(f - problem.f_star, 0)

    def _draws(self, points: Floats, seeds: Sequence[int] | None) -> Floats:
        n = len(points)
        if self.kind == "heavy":
            return self.rng.standard_t(3, n) / np.sqrt(3)
        if self.kind == "skewed":
            return self.rng.standard_exponential(n) - 1
        if self.kind == "seeded":
            return self._shared(points, seeds) + UNSHARED * self.rng.standard_normal(n)
        return self.rng.standard_normal(n)

    def _shared(self, points: Floats, seeds: Sequence[int]) -> Floats:
        size = 1 + points.shape[1]
        drawn = {seed: np.random.default_rng(seed).standard_normal(size) for seed in set(seeds)}
        terms = np.array([drawn[seed] for seed in seeds])
        centred = 2 * (points - self.problem.lower) / self.problem.width - 1
        return terms[:, 0] + np.sum(terms[:, 1:] * centred, axis=1)


def generators(name: str, seed: int) -> list[np.random.Generator]:
    """One for the solver and one for the noise, unrelated between problems."""
    return np.random.default_rng([seed, *name.encode()]).spawn(2)
