"""What an engine concludes from its final state."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Literal

import numpy as np

from dfssqp_fast.engine import Floats
from dfssqp_ref import Config

_Z95 = 1.959963984540054

UNCLEAR_ACTIVE_SET = (
    " The noise leaves it unclear whether some bounds or inequalities are active "
    "(see `active`); the intervals allow for either."
)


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


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """An estimate in the free variables, with the verdict on it.

    Attributes:
        cov: the covariance of (x, multipliers), (d + m, d + m), with its allowance for bias.
            Variances are infinite where the run says nothing; None if the `Config` keeps none.
        method: the one that gave the estimate.
        config: what ran; None if the run ended before calibration did.
        redundant: rows of the constraints that the other rows imply.
    """

    x: Floats
    multipliers: Floats
    cov: Floats | None
    fun: float
    fun_stderr: float
    maxcv: float
    status: Status
    message: str
    method: Literal["model", "batch", "paper"]
    config: Config | None
    active: tuple[ActiveConstraint, ...] = ()
    redundant: tuple[int, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def without_intervals(
        cls, x: Floats, rows: int, verdict: tuple[Status, str], **known: Any
    ) -> Outcome:
        """The best point so far, with infinite variances. `known` holds the other fields."""
        return cls(
            x=x,
            multipliers=np.full(rows, np.nan),
            cov=np.diag(np.full(x.size + rows, np.inf)),
            fun_stderr=np.inf,
            status=verdict[0],
            message=verdict[1],
            **known,
        )

    @property
    def half_width(self) -> float:
        """Of the widest 95% interval for a variable."""
        assert self.cov is not None
        return float(_Z95 * np.sqrt(self.cov.diagonal()[: self.x.size]).max())

    def meets(self, atol: float | None) -> bool:
        return atol is None or self.half_width <= atol

    def with_accounts(self, set_aside: int, nfev: int, out_of_iterations: bool) -> Outcome:
        """With a message that names the limit which was reached, and the values that were lost."""
        message = self.message
        if out_of_iterations:
            message = message.replace("max_evals", "max_iter")
        if set_aside > nfev / 100 and self.status is not Status.FAILED_EVALUATIONS:
            message += f" {set_aside:,} values were NaN or wild, and were set aside."
        diagnostics = self.diagnostics | {"set_aside": set_aside}
        return replace(self, message=message, diagnostics=diagnostics)
