"""What a method concludes from its final state."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.types import Floats, State
from dfssqp_ref import Config

_Z95 = 1.959963984540054

UNCLEAR_ACTIVE_SET = (
    " The noise leaves it unclear whether some bounds or inequalities are active "
    "(see `active`); the intervals allow for either."
)


def half_width(cov: Floats, d: int) -> float:
    """That of the widest 95% interval among the d variables."""
    return float(_Z95 * np.sqrt(cov.diagonal()[:d]).max())


@dataclass(frozen=True, kw_only=True)
class Worth:
    """What the answer is worth. What a method cannot know is NaN, or empty.

    Attributes:
        improvement, improvement_stderr: the objective's mean at x0, less that at x.
        gaps: draws of how far the mean at x exceeds the least of its valley; some may be infinite.
        effects: for each variable, the largest change in the objective as it alone crosses the
            range of the calls, and the standard error of that, (d, 2).
        minima: the valleys found, the best first: each one's x, mean and its error, (n, d + 2).
        calls_at_x: the fresh calls at x on which its values rest; 0 if they rest on a fit.
        fit: the regressions as plain data, from which predictions can be made later.
    """

    improvement: float = np.nan
    improvement_stderr: float = np.nan
    gaps: Floats = field(default_factory=lambda: np.zeros(0))
    effects: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    minima: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    calls_at_x: int = 0
    fit: State | None = None


def gap_bound(gaps: Floats, alpha: float) -> float:
    """The value that the gap stays below with confidence 1 − alpha, from draws of it."""
    rank = math.ceil((1 - alpha) * (gaps.size + 1))
    if gaps.size == 0:
        return math.nan
    return math.inf if rank > gaps.size else float(np.sort(gaps)[rank - 1])


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """An estimate in the free variables, with the verdict on it.

    Attributes:
        cov: the covariance of (x, multipliers), (d + m, d + m), with its allowance for bias.
            Variances are infinite where the run says nothing; None if the `Config` keeps none.
        message: why the status is what it is, and what would help.
        notes: facts about the calls, which follow the message even if the session replaces it.
        method: the one that gave the estimate.
        config: what ran; None if the run ended before calibration did.
        redundant: rows of the constraints that the other rows imply.
        constraint_values, constraint_stderr: the estimated mean of each noisy row at x, and its
            standard error. Everywhere else the noisy rows follow the exact ones among the m.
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
    notes: tuple[str, ...] = ()
    active: tuple[ActiveConstraint, ...] = ()
    redundant: tuple[int, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)
    constraint_values: Floats = field(default_factory=lambda: np.zeros(0))
    constraint_stderr: Floats = field(default_factory=lambda: np.zeros(0))
    worth: Worth = field(default_factory=Worth)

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
        assert self.cov is not None
        return half_width(self.cov, self.x.size)

    def meets(self, atol: float | None) -> bool:
        return atol is None or self.half_width <= atol

    def held_to(self, atol: float | None, advice: str) -> Outcome:
        """Unsolved, if the intervals are wider than `atol`."""
        if atol is None or self.status is not Status.SOLVED or self.meets(atol):
            return self
        message = f"The budget ran out before atol was met; the intervals hold. {advice}"
        return replace(self, status=Status.BUDGET_TOO_SMALL, message=message)

    def with_set_aside(self, set_aside: int, nfev: int) -> Outcome:
        """With the count of the values that were lost, and a note on them if they are many."""
        notes = self.notes
        if set_aside > nfev / 100 and self.status is not Status.FAILED_EVALUATIONS:
            notes += (f"{set_aside:,} values were NaN or wild, and were set aside.",)
        diagnostics = self.diagnostics | {"set_aside": set_aside}
        return replace(self, notes=notes, diagnostics=diagnostics)
