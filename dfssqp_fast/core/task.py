"""The problem and the budget, as the methods see them.

A method sees only the free variables. Those that equal bounds fix are removed when the input is
read, and put back when the `Result` is made.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.types import Floats, Mask


class Constraints(Protocol):
    """The user's m constraints as one function, lower ≤ c(x) ≤ upper; equal limits are equalities.

    A value that the user's function could not give is NaN or infinite.
    """

    lower: Floats
    upper: Floats
    linear_rows: Mask
    exact_rows: Mask
    ncev: int

    def values(self, points: Floats) -> Floats:
        """c at each of n points, (n, d) → (n, m)."""

    def exact_jacobian(self, x: Floats) -> Floats:
        """The (m, d) Jacobian in `exact_rows`, and zero in the others."""


@dataclass(frozen=True)
class NoisyRows:
    """lower ≤ E[rows] ≤ upper, for rows that come from the objective's own calls.

    Attributes:
        confidence: with which the answer is to meet each row; NaN if its estimate will do.
    """

    lower: Floats
    upper: Floats
    confidence: Floats

    def sized(self, count: int) -> NoisyRows:
        """For `count` rows. One pair of limits stands for as many as the calls return."""
        parts = self.lower, self.upper, self.confidence
        return NoisyRows(*(np.broadcast_to(part, count) for part in parts))


@dataclass(frozen=True)
class Task:
    """A checked problem, without its objective.

    Attributes:
        x0: the start, within the bounds.
        lower, upper: the bounds, infinite where there are none; lower < upper.
        x_scale: the user's units for the variables, if given.
        shares_samples: `sample=` was given, so that points can be evaluated on one draw.
        seed, run: every random stream derives from these two.
        label: what to call a variable in a message, from its index.
        row_label: likewise, for a row of `constraints`.
        earlier: evaluations to start from. A point is NaN if it is not one of this problem, and
            `omitted` counts the rows that were incomplete.
        noisy: the constraints that the calls estimate. `constraints` holds only the exact ones.
        fixed: how many fixed variables each point gains before it is evaluated.
        given: the start as the user gave it, which may lie on or beyond a bound. NaN if none.
        is_global: the search is to look all over the box, and not only in the start's valley.
        sign: -1 if the objective is the negative of the user's, for the values in a message.
    """

    x0: Floats
    lower: Floats
    upper: Floats
    constraints: Constraints
    x_scale: Floats | None
    shares_samples: bool
    seed: int
    run: int = 0
    label: Callable[[int], str] = "x[{}]".format
    row_label: Callable[[int], str] = "constraint {}".format
    earlier: Evaluations | None = None
    noisy: NoisyRows | None = None
    fixed: int = 0
    given: Floats | None = None
    is_global: bool = False
    sign: float = 1.0

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())


@dataclass(frozen=True)
class Budget:
    """When to stop. At least one of `max_evals` and `max_iter` is set."""

    max_evals: int | None
    max_iter: int | None = None
    atol: float | None = None
    ftol: float | None = None

    @property
    def has_tolerance(self) -> bool:
        """Whether the run may stop before it has spent all."""
        return self.atol is not None or self.ftol is not None

    def is_out_of_iterations(self, nit: int) -> bool:
        return self.max_iter is not None and nit >= self.max_iter

    def affords(self, nfev: int) -> bool:
        """Whether the run may make this many evaluations in all."""
        return self.max_evals is None or nfev <= self.max_evals

    def remainder(self, nfev: int, nit: int) -> Budget:
        """What is left after so many evaluations and iterations."""
        return replace(
            self,
            max_evals=self.max_evals and max(self.max_evals - nfev, 0),
            max_iter=self.max_iter and max(self.max_iter - nit, 0),
        )
