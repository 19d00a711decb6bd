"""The noise that is added to a problem's true means. Every kind leaves the minimisers in place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit, logit, ndtr

if TYPE_CHECKING:
    from benchmarks.runner.problem import Floats, Problem

KINDS = ("stated", "seeded", "heavy", "skewed", "multiplicative", "binary")
KINDS_WITH_LIMITS = ("stated", "seeded", "correlated", "exact-limits", "exact")
RELATIVE_SD = 0.1
BEST_LOG_ODDS, START_LOG_ODDS = logit(0.2), logit(0.8)
UNSHARED = 0.1
STRONG_CORRELATION = 0.9
LOG_SD = 0.6
"""Of a skewed limit's error. It gives a skewness of 2.3."""


def bernoulli(x: Any, f: Any) -> Any:
    """As an `sd`, it marks a 0/1 outcome whose mean is f."""
    return np.sqrt(f * (1 - f))


def share_of_mean(share: float) -> Any:
    """As an `sd`: noise that grows with the output."""
    return lambda x, mean: share * np.abs(mean)


def student(rng: np.random.Generator, size: int) -> Floats:
    """Student's t with three degrees of freedom, scaled to variance 1."""
    return rng.standard_t(3, size) / np.sqrt(3)


def chance(problem: Problem, f: Any) -> Any:
    """The mean of a 0/1 outcome whose log-odds are linear in f."""
    if problem.sd is bernoulli:
        return f
    height = (f - problem.f_star) / problem.drop
    return expit(BEST_LOG_ODDS + height * (START_LOG_ODDS - BEST_LOG_ODDS))


def _stated_sd(sd: Any, x: Floats, mean: Any) -> Any:
    return sd(x, mean) if callable(sd) else sd


def _centred(problem: Problem, points: Floats) -> Floats:
    """From −1 to 1 across the box. A variable without bounds stays as it is."""
    return np.where(
        problem.width < np.inf, 2 * (points - problem.lower) / problem.width - 1, points
    )


class NoisyCost:
    """The simulator of a problem without limits, under one of `KINDS`."""

    def __init__(self, problem: Problem, kind: str, rng: np.random.Generator) -> None:
        self.problem, self.kind, self.rng = problem, kind, rng

    def __call__(self, points: Floats, seeds: Sequence[int] | None = None) -> Floats:
        f = self.problem.f(points.T)
        if self.kind == "binary" or (self.kind == "stated" and self.problem.sd is bernoulli):
            return (self.rng.random(f.size) < chance(self.problem, f)).astype(float)
        return f + self._sd(points, f) * self._draws(points, seeds)

    def _sd(self, points: Floats, f: Floats) -> Floats:
        problem = self.problem
        if self.kind != "multiplicative":
            return _stated_sd(problem.sd, points.T, f)
        least = _stated_sd(problem.sd, problem.x_star, problem.f_star)
        return least + max(RELATIVE_SD, least / problem.drop) * np.maximum(f - problem.f_star, 0)

    def _draws(self, points: Floats, seeds: Sequence[int] | None) -> Floats:
        n = len(points)
        if self.kind == "heavy":
            return student(self.rng, n)
        if self.kind == "skewed":
            return self.rng.standard_exponential(n) - 1
        if self.kind == "seeded":
            return self._shared(points, seeds) + UNSHARED * self.rng.standard_normal(n)
        return self.rng.standard_normal(n)

    def _shared(self, points: Floats, seeds: Sequence[int]) -> Floats:
        size = 1 + points.shape[1]
        drawn = {seed: np.random.default_rng(seed).standard_normal(size) for seed in set(seeds)}
        terms = np.array([drawn[seed] for seed in seeds])
        return terms[:, 0] + np.sum(terms[:, 1:] * _centred(self.problem, points), axis=1)


class NoisyOutputs:
    """The simulator of a problem with limits, under one of `KINDS_WITH_LIMITS`.

    Each output's error is a function of one standard normal draw, so that outputs of any law can
    be correlated, or share a seed.
    """

    def __init__(self, problem: Problem, kind: str, rng: np.random.Generator) -> None:
        self.problem, self.kind, self.rng = problem, kind, rng
        self.laws = [(problem.sd, False), *((each.sd, each.skewed) for each in problem.limits)]
        self.noisy_outputs = {"exact": 0, "exact-limits": 1}.get(kind, len(self.laws))
        self.correlations = np.array([limit.correlation for limit in problem.limits])
        if kind == "correlated":
            self.correlations = rng.choice([-1, 1], len(problem.limits)) * STRONG_CORRELATION

    def __call__(self, points: Floats, seeds: Sequence[int] | None = None) -> tuple[Floats, Floats]:
        seeds = seeds if self.kind == "seeded" else [None] * len(points)
        values = np.array([self._call(x, seed) for x, seed in zip(points, seeds, strict=True)])
        return values[:, 0], values[:, 1:]

    def _call(self, x: Floats, seed: int | None) -> list[float]:
        values = [float(self.problem.f(x)), *(float(each.mean(x)) for each in self.problem.limits)]
        for i, draw in enumerate(self._draws(x, seed)[: self.noisy_outputs]):
            values[i] = _observed(*self.laws[i], x, values[i], draw)
        return values

    def _draws(self, x: Floats, seed: int | None) -> Floats:
        draws = self.rng.standard_normal(len(self.laws))
        if seed is not None:
            draws = UNSHARED * draws + np.sqrt(1 - UNSHARED**2) * self._shared(x, seed)
        draws[1:] = self.correlations * draws[0] + np.sqrt(1 - self.correlations**2) * draws[1:]
        return draws

    def _shared(self, x: Floats, seed: int) -> Floats:
        """A random level and slope, scaled to variance 1 so that a 0/1 output keeps its mean."""
        terms = np.append(1, _centred(self.problem, x))
        weights = np.random.default_rng(seed).standard_normal((len(self.laws), terms.size))
        return weights @ terms / np.linalg.norm(terms)


def _observed(sd: Any, skewed: bool, x: Floats, mean: float, draw: float) -> float:
    if sd is bernoulli:
        return float(ndtr(-draw) <= mean)
    if skewed:
        draw = np.expm1(LOG_SD * draw - LOG_SD**2 / 2) / np.sqrt(np.expm1(LOG_SD**2))
    return float(mean + draw * _stated_sd(sd, x, mean))
