"""The score of an answer, and whether one solver's scores are ahead of another's."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.simopt.models import Simulator, load

BLOCKS = 20
RESAMPLES = 4000
FEASIBLE_WITHIN = 1e-6


@dataclass(frozen=True)
class Answer:
    """Where a run ended.

    Attributes:
        blocks: the means of equal blocks of the scoring replications, which all answers share.
        status: how the run ended, if the solver says.
        violation: the largest of the stochastic constraints' means, if there are any. It is
            negative if they all hold with room to spare.
    """

    x: Sequence[float]
    blocks: Sequence[float]
    status: str = ""
    violation: float | None = None

    @property
    def score(self) -> float:
        return float(np.mean(self.blocks))


def feasible(simulator: Simulator, x: ArrayLike) -> bool:
    lower, upper = simulator.bounds.T
    slacks = (np.min(row.residual(x)) for row in simulator.constraints)
    inside = np.all(np.isfinite(x) & (lower <= x) & (x <= upper))
    return bool(inside and all(slack >= -FEASIBLE_WITHIN for slack in slacks))


def scored(name: str, x: ArrayLike, status: str = "") -> Answer:
    """An infeasible answer gets the start's score."""
    simulator, point = load(name), tuple(np.asarray(x, float).tolist())
    if not feasible(simulator, np.array(point)):
        return replace(_measured(name, tuple(simulator.x0.tolist())), x=point, status="infeasible")
    return replace(_measured(name, point), status=status)


@functools.cache
def _measured(name: str, x: tuple[float, ...]) -> Answer:
    objective, *rows = load(name).replications(x).T
    blocks = tuple(float(f"{mean:.8g}") for mean in objective.reshape(BLOCKS, -1).mean(axis=1))
    violation = max((round(float(row.mean()), 8) for row in rows), default=None)
    return Answer(x, blocks, violation=violation)


def median_score(answers: Sequence[Answer]) -> float:
    return float(np.median([answer.score for answer in answers]))


def difference_interval(ours: Sequence[Answer], theirs: Sequence[Answer]) -> tuple[float, float]:
    """A 95% bootstrap interval for our median score less theirs.

    It resamples each side's runs, and the scoring blocks of both together.
    """
    rng = np.random.default_rng(0)
    weights = rng.multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), RESAMPLES) / BLOCKS

    def medians(answers: Sequence[Answer]) -> ArrayLike:
        scores = np.array([weights @ answer.blocks for answer in answers]).T
        picks = rng.integers(len(answers), size=scores.shape)
        return np.median(np.take_along_axis(scores, picks, axis=1), axis=1)

    low, high = np.quantile(medians(ours) - medians(theirs), [0.025, 0.975])
    return float(low), float(high)


def verdict(ours: Sequence[Answer], theirs: Sequence[Answer]) -> str:
    """Level means that sampling error could explain the difference, so few runs favour it."""
    low, high = difference_interval(ours, theirs)
    return "ahead" if high < 0 else "behind" if low > 0 else "level"
