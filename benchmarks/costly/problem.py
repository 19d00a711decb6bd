"""How a problem is written down, and the gap of an answer to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Function = Callable[[Any], Any]

FEASIBLE_WITHIN = 1e-6
"""The violation allowed in a constraint. The rows are written to be of order 1."""


def bernoulli(x: Any, f: Any) -> Any:
    """As a problem's `sd`, it marks a 0/1 outcome whose mean is f."""
    return np.sqrt(f * (1 - f))


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Minimise the mean f(x) in a box, with each `eq` row 0 and each `ineq` row at least 0.

    The functions take a point or a (d, n) array of points, complex ones too.

    Attributes:
        sd: the noise's standard deviation, a number or a function of x and the mean.
        minimisers: the global one, then the other local ones.
    """

    what: str
    f: Function
    sd: float | Callable[[Any, Any], Any]
    x0: Sequence[float]
    bounds: Sequence[tuple[float, float]]
    eq: Sequence[Function] = ()
    ineq: Sequence[Function] = ()
    minimisers: Sequence[Sequence[float]]

    @cached_property
    def lower(self) -> Floats:
        return np.array(self.bounds, float)[:, 0]

    @cached_property
    def upper(self) -> Floats:
        return np.array(self.bounds, float)[:, 1]

    @cached_property
    def width(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def x_star(self) -> Floats:
        return np.array(self.minimisers[0], float)

    @cached_property
    def f_star(self) -> float:
        return float(self.f(self.x_star))

    @cached_property
    def drop(self) -> float:
        """f(x0) − f*."""
        return float(self.f(np.array(self.x0, float))) - self.f_star

    @property
    def constraints(self) -> list[dict[str, Any]]:
        """In SciPy's form."""
        kinds = (("eq", self.eq), ("ineq", self.ineq))
        return [{"type": kind, "fun": row} for kind, rows in kinds for row in rows]

    def noise_sd(self, x: Floats, f: Any) -> Any:
        return self.sd(x, f) if callable(self.sd) else self.sd

    def inside(self, points: Floats) -> Any:
        """Whether a point, or each row of an array, is in the box."""
        return np.all((self.lower <= points) & (points <= self.upper), axis=-1)

    def feasible(self, x: Floats) -> bool:
        return bool(
            self.inside(x)
            and all(abs(row(x)) <= FEASIBLE_WITHIN for row in self.eq)
            and all(row(x) >= -FEASIBLE_WITHIN for row in self.ineq)
        )

    def gap(self, x: Floats) -> float:
        """(f(x) − f*) / (f(x0) − f*): 1 at the start, 0 at the solution, 1 if x is infeasible."""
        return max(float(self.f(x)) - self.f_star, 0.0) / self.drop if self.feasible(x) else 1.0


def along(values: Any, x: Any) -> Any:
    """A vector shaped so that it runs down the first axis of x, be x one point or many."""
    return np.reshape(values, (-1,) + (1,) * (np.ndim(x) - 1))
