"""A smooth problem with limits on the simulator's outputs, and its true multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from benchmarks.accuracy import truth
from benchmarks.costly.problem import Smooth
from benchmarks.runner.problem import Floats, Function, Limit, Solution


class Study(Smooth):
    """It has one minimiser. `eq` and `ineq` are exact, and the limited outputs come with a call."""

    def noise_free_constraints(self) -> tuple[Sequence[Function], Sequence[Function]]:
        eq, ineq = list(self.eq), list(self.ineq)
        for limit in self.limits:
            (eq if limit.is_equality else ineq).extend(_slack(limit, *s) for s in _sides(limit))
        return eq, ineq

    @cached_property
    def multipliers(self) -> Floats:
        """Of L = f + λᵀc, for the limits, then `eq`, then `ineq`."""
        found = truth.polish(self.in_unit_box(), (self.x_star - self.lower) / self.width)
        if found is None:
            raise ValueError(f"{self.what}: the stated point is not a strict minimiser")
        eq, ineq = map(iter, np.split(found.multipliers, [len(self.noise_free_constraints()[0])]))
        exact = [next(eq) for _ in self.eq] + [next(ineq) for _ in self.ineq]
        noisy = [
            sum(weight * next(eq if limit.is_equality else ineq) for weight, _ in _sides(limit))
            for limit in self.limits
        ]
        return np.array(noisy + exact)

    def solution(self, x: Floats, stderr: Floats) -> Solution:
        # A slack limit's multiplier is zero with no error at all, which would flatter the count.
        binding = np.where(self.multipliers != 0, self.multipliers, np.nan)
        return replace(super().solution(x, stderr), multipliers=binding)


def _sides(limit: Limit) -> list[tuple[float, float]]:
    """(weight, end) for each way to fail: weight · (mean − end) must be at least 0."""
    both = [(1 / limit.unit, limit.lb), (-1 / limit.unit, limit.ub)]
    return both[:1] if limit.is_equality else [side for side in both if np.isfinite(side[1])]


def _slack(limit: Limit, weight: float, end: float) -> Function:
    return lambda x: weight * (limit.mean(x) - end)
