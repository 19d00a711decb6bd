"""A smooth problem in a box, whose local minimisers can be found without noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.accuracy import truth
from benchmarks.runner.judge import WRONG_BEYOND, scores
from benchmarks.runner.problem import Floats, Function, Problem, Solution, along
from dfssqp_fast.problems.statement import Statement


class Smooth(Problem):
    """Its functions take complex points too, so that descent has exact derivatives."""

    PRECISION = 1e-6

    def size(self, true: Floats) -> Floats:
        return self.width

    def rounding(self, true: Floats) -> Floats:
        return self.PRECISION * self.width

    def solution(self, x: Floats, stderr: Floats) -> Solution:
        """The listed minimiser that is fewest standard errors away.

        A list may be incomplete. So if none is close, one that descent finds from x counts too.
        """

        def distance(true: Floats) -> float:
            return float(np.max(scores(x, stderr, true, self.rounding(true))))

        listed = min(np.array(self.minimisers, float), key=distance)
        found = self.descend(x) if distance(listed) > WRONG_BEYOND else None
        return Solution(listed if found is None else min(listed, found, key=distance))

    def valley_least(self, x: Floats) -> float:
        """Where descent from x finds no minimiser, the global one stands in."""
        found = self.descend(x)
        return self.f_star if found is None else float(self.f(found))

    def descend(self, start: Floats) -> Floats | None:
        """The strict local minimiser that SLSQP reaches from `start`, if it reaches one."""
        found = truth.descend(self.in_unit_box(), (start - self.lower) / self.width)
        if found is None:
            return None
        return np.clip(self.lower + self.width * found.x, self.lower, self.upper)

    def noise_free_constraints(self) -> tuple[Sequence[Function], Sequence[Function]]:
        """The equalities and the inequalities that the minimisers meet."""
        return self.eq, self.ineq

    def in_unit_box(self) -> Statement:
        """The problem without noise, scaled so that the variables' units do not matter."""
        eq, ineq = self.noise_free_constraints()

        def stretch(u: Any) -> Any:
            return along(self.lower, u) + along(self.width, u) * u

        return Statement(
            f=lambda u: self.f(stretch(u)),
            c=lambda u: tuple(c(stretch(u)) for c in (*eq, *ineq)),
            x0=(self.start - self.lower) / self.width,
            inequalities=len(ineq),
            lower=0.0,
            upper=1.0,
        )
