"""The kinds of noise, as vectorized NumPy objectives, so that no objective has to be compiled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.problems import Problem

NOISES = {
    "common": "F = f + ξᵀx, ξ ~ N(0, σ²(I + 11ᵀ)), through sample=",
    "independent": "F = f + σN(0, 1), without sample=",
    "ignored-seed": 'independent noise, although sample="seed" is given',
    "heavy-common": "common noise with Student's t₃ for each normal, at the same variance",
    "heavy": "independent Student's t₃ noise of variance σ²",
    "multiplicative": "F = f·(1 + σN(0, 1)), without sample=",
    "binary": "F is 0 or 1, with mean 1/2 + arctan(f − f* − 1)/π, without sample=",
    "binary-seeded": "the same, from one uniform sample, so that F jumps with x",
    "none": "F = f",
}


@dataclass(frozen=True)
class Scenario:
    """The noise and the budget of a run."""

    noise: str
    sigma2: float = 1e-2
    max_evals: int = 20_000
    atol: float | None = None

    def __str__(self) -> str:
        size = "" if self.noise.startswith(("binary", "none")) else f", σ² = {self.sigma2:g}"
        stop = "" if self.atol is None else f", atol = {self.atol:g}"
        return f"noise {self.noise}{size}, {self.max_evals:,} evaluations{stop}"


class NoisyObjective:
    """A scenario's F on rows of points. It counts its calls, and those outside the bounds."""

    def __init__(self, problem: Problem, scenario: Scenario, rng: np.random.Generator) -> None:
        self._problem, self._noise, self._rng = problem, scenario.noise, rng
        self._sigma = np.sqrt(scenario.sigma2)
        self.calls = self.outside = 0

    @property
    def sample(self) -> Callable[[np.random.Generator], Any] | str | None:
        """`minimize`'s argument of that name."""
        size = self._problem.x0.size + 1
        return {
            "common": lambda rng: rng.standard_normal(size),
            "heavy-common": lambda rng: _student(rng, size),
            "binary-seeded": lambda rng: rng.random(),
            "ignored-seed": "seed",
        }.get(self._noise)

    def __call__(self, points: Floats, samples: Any = None) -> Floats:
        self.calls += len(points)
        if (bounds := self._problem.bounds) is not None:
            self.outside += np.any((points < bounds.lb) | (points > bounds.ub), axis=1).sum()
        with np.errstate(all="ignore"):
            mean = self.mean(self._problem.f(points.T))
            return mean + self._deviation(mean, points, samples)

    def mean(self, f: Any) -> Any:
        """E[F] where the objective is f. It rises with f, so the minimisers are f's."""
        if self._noise.startswith("binary"):
            return 0.5 + np.arctan(f - self._problem.f_star - 1) / np.pi
        return f

    def slope(self, f: float) -> float:
        """The derivative of `mean`, which scales the multipliers."""
        return float(np.imag(self.mean(f + 1e-30j)) / 1e-30)

    def _deviation(self, mean: Floats, points: Floats, samples: Any) -> Any:
        rng, n = self._rng, len(points)
        match self._noise:
            case "common" | "heavy-common":
                return self._sigma * np.sum((samples[:, 1:] + samples[:, :1]) * points, axis=1)
            case "independent" | "ignored-seed":
                return self._sigma * rng.standard_normal(n)
            case "heavy":
                return self._sigma * _student(rng, n)
            case "multiplicative":
                return self._sigma * rng.standard_normal(n) * mean
            case "binary":
                return (rng.random(n) < mean) - mean
            case "binary-seeded":
                return (samples < mean) - mean
            case "none":
                return 0.0
        raise ValueError(f"noise must be one of {', '.join(NOISES)}; got {self._noise!r}")


def _student(rng: np.random.Generator, size: int) -> Floats:
    """Student's t with three degrees of freedom, scaled to variance 1."""
    return rng.standard_t(3, size) / np.sqrt(3)
