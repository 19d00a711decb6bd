"""The standard problems under the paper's noise and others, with no objective to compile."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.accuracy import catalogue, truth
from benchmarks.runner.noise import student
from benchmarks.runner.problem import Floats, Problem, Simulator, Solution

NOISES = (
    *("common", "independent", "ignored-seed", "heavy-common", "heavy", "multiplicative"),
    *("binary", "binary-seeded", "none"),
)


@dataclass(frozen=True)
class Scenario:
    """The noise and the budget of a run."""

    noise: str
    sigma2: float = 1e-2
    max_evals: int = 20_000
    atol: float | None = None

    def pose(self, name: str, group: str = "") -> Standard:
        statement = catalogue.STATEMENTS[name]
        box = np.transpose(truth.limits(statement))
        return Standard(
            name=name,
            f=statement.f,
            sd=np.sqrt(self.sigma2),
            x0=statement.x0,
            bounds=box.tolist() if np.isfinite(box).any() else None,
            group=group,
            budget=self.max_evals,
            options={"atol": self.atol},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Standard(Problem):
    """A problem of the catalogue, which is solved without noise only when a run needs that."""

    noises = NOISES

    name: str

    @property
    def f_star(self) -> float:
        return catalogue.problem(self.name).f_star

    @property
    def constraints(self) -> list[Any]:
        stated = catalogue.problem(self.name).constraints
        return [] if isinstance(stated, tuple) else [stated]

    def generators(self, name: str, seed: int) -> Sequence[Any]:
        return np.random.default_rng([seed, zlib.crc32(name.encode())]).spawn(2)

    def sample(self, kind: str) -> Any:
        size = len(self.x0) + 1
        return {
            "common": lambda rng: rng.standard_normal(size),
            "heavy-common": lambda rng: student(rng, size),
            "binary-seeded": lambda rng: rng.random(),
            "ignored-seed": "seed",
        }.get(kind)

    def expected(self, f: Any, kind: str) -> Any:
        return 0.5 + np.arctan(f - self.f_star - 1) / np.pi if kind.startswith("binary") else f

    def simulator(self, kind: str, rng: np.random.Generator) -> Simulator:
        def deviation(mean: Floats, points: Floats, samples: Any) -> Any:
            match kind:
                case "common" | "heavy-common":
                    return self.sd * np.sum((samples[:, 1:] + samples[:, :1]) * points, axis=1)
                case "independent" | "ignored-seed":
                    return self.sd * rng.standard_normal(len(points))
                case "heavy":
                    return self.sd * student(rng, len(points))
                case "multiplicative":
                    return self.sd * rng.standard_normal(len(points)) * mean
                case "binary":
                    return (rng.random(len(points)) < mean) - mean
                case "binary-seeded":
                    return (samples < mean) - mean
                case "none":
                    return 0.0
            raise ValueError(f"noise must be one of {', '.join(NOISES)}; got {kind!r}")

        def call(points: Floats, samples: Any = None) -> Floats:
            mean = self.expected(self.f(points.T), kind)
            return mean + deviation(mean, points, samples)

        return call

    def violation(self, x: Floats) -> float:
        """Of a bound, or of a constraint over max(1, ‖its gradient‖)."""
        statement = catalogue.STATEMENTS[self.name]
        scale = np.maximum(1, np.linalg.norm(truth.rows_jacobian(statement, x), axis=1))
        c = np.array(statement.c(x)) / scale
        equalities = c[: len(c) - statement.inequalities]
        return float(np.max(np.concatenate([equalities, -c, self.lower - x, x - self.upper, [0]])))

    def solution(self, x: Floats, stderr: Floats) -> Solution:
        true = catalogue.nearest_minimiser(self.name, x)
        # An inactive constraint's multiplier is zero with no error, which would flatter the count.
        equality = np.arange(len(true.multipliers)) < catalogue.problem(self.name).n_equalities
        counted = np.where(equality | (true.multipliers != 0), true.multipliers, np.nan)
        return Solution(
            true.x, counted, true.pinned, np.trace(true.limiting_covariance(self.sd**2))
        )

    def valley_least(self, x: Floats) -> float:
        return catalogue.nearest_minimiser(self.name, x).value
