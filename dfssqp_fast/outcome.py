"""What an engine concludes from its final state."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

from dfssqp_fast.engine import Floats
from dfssqp_ref import Config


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
