"""How a problem with noisy rows is written down, and its true multipliers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from benchmarks.accuracy import truth
from benchmarks.costly import minima
from benchmarks.costly.problem import FEASIBLE_WITHIN, Floats, Function, Problem


@dataclass(frozen=True)
class Row:
    """An output of the simulator, whose mean is to lie between `lb` and `ub`.

    Attributes:
        sd: as a problem's: a number, a function of x and the mean, or `bernoulli`.
        skewed: whether the errors are lognormal, not normal.
        correlation: of the normal draw behind its error with that behind the objective's.
        unit: the row's order of size, which scales the tolerances.
    """

    mean: Function
    sd: float | Callable[[Any, Any], Any]
    lb: float = -np.inf
    ub: float = np.inf
    skewed: bool = False
    correlation: float = 0.0
    unit: float = 1.0

    @property
    def is_equality(self) -> bool:
        return self.lb == self.ub

    @property
    def sides(self) -> list[tuple[float, float]]:
        """(weight, limit) for each way to fail: weight · (mean − limit) must be at least 0."""
        both = [(1 / self.unit, self.lb), (-1 / self.unit, self.ub)]
        return both[:1] if self.is_equality else [side for side in both if np.isfinite(side[1])]

    def slack(self, weight: float, limit: float) -> Function:
        return lambda x: weight * (self.mean(x) - limit)

    def holds(self, x: Floats) -> bool:
        margin = FEASIBLE_WITHIN * self.unit
        return bool(self.lb - margin <= self.mean(x) <= self.ub + margin)


@dataclass(frozen=True, kw_only=True)
class Study(Problem):
    """A problem with one minimiser. `eq` and `ineq` are exact, and `rows` come with each call."""

    rows: Sequence[Row]

    @cached_property
    def noise_free(self) -> Problem:
        """The same problem with the rows' means as further exact constraints."""
        eq, ineq = list(self.eq), list(self.ineq)
        for row in self.rows:
            (eq if row.is_equality else ineq).extend(row.slack(*side) for side in row.sides)
        stated = {field.name: getattr(self, field.name) for field in fields(Problem)}
        return Problem(**stated | {"eq": eq, "ineq": ineq})

    @cached_property
    def multipliers(self) -> Floats:
        """Of L = f + λᵀc, for the noisy rows, then `eq`, then `ineq`."""
        start = (self.x_star - self.lower) / self.width
        found = truth.polish(minima.in_unit_box(self.noise_free), start)
        if found is None:
            raise ValueError(f"{self.what}: the stated point is not a strict minimiser")
        eq, ineq = map(iter, np.split(found.multipliers, [len(self.noise_free.eq)]))
        exact = [next(eq) for _ in self.eq] + [next(ineq) for _ in self.ineq]
        noisy = [
            sum(weight * next(eq if row.is_equality else ineq) for weight, _ in row.sides)
            for row in self.rows
        ]
        return np.array(noisy + exact)

    def means(self, x: Floats) -> Floats:
        return np.array([row.mean(x) for row in self.rows], float)


def share_of_mean(share: float) -> Callable[[Any, Any], Any]:
    """As an `sd`: noise that grows with the output."""
    return lambda x, mean: share * np.abs(mean)
