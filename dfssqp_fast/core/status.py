"""The statuses of a result, and its active constraints."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal


class Status(IntEnum):
    """Why a result can or cannot be believed. Only `SOLVED` goes with `success=True`."""

    SOLVED = 0
    BUDGET_TOO_SMALL = 1
    STILL_MOVING = 2
    FLAT_CURVATURE = 3
    BIASED = 4
    INFEASIBLE = 5
    UNBOUNDED = 6
    DEGENERATE_CONSTRAINTS = 7
    NO_VALID_INTERVALS = 8
    FAILED_EVALUATIONS = 9
    STOPPED = 10


@dataclass(frozen=True)
class ActiveConstraint:
    """A bound or inequality that holds with equality at x, or that may at the true solution.

    Attributes:
        kind, index: the bound on variable `index`, or row `index` of the constraints.
        side: which of its limits.
        multiplier: for L = f + λᵀc, so at most zero on a lower limit and at least zero on an upper.
        certain: False where the noise leaves it open whether the constraint is active.
    """

    kind: Literal["bound", "constraint"]
    index: int
    side: Literal["lower", "upper"]
    multiplier: float
    stderr: float
    certain: bool

    @classmethod
    def of_row(
        cls, row: int, m: int, *, upper: bool, multiplier: float, stderr: float, certain: bool
    ) -> ActiveConstraint:
        """From its place among the m constraints and then the bounds."""
        return cls(
            kind="constraint" if row < m else "bound",
            index=row if row < m else row - m,
            side="upper" if upper else "lower",
            multiplier=float(multiplier),
            stderr=float(stderr),
            certain=bool(certain),
        )
