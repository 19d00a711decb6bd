"""The record of one run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Trial:
    """What one run did. None, NaN or () stands for a figure that it does not have.

    README.md defines the figures, under the columns that show them.

    Attributes:
        name: the problem's. What follows a "#" tells the instances of one problem apart.
        status: the result's, or the exception that the run raised.
        value, start_value: the true f, at x and at x0. An infeasible x counts as x0.
        error, relative_error, z: from the minimiser: the distance, the largest share of a
            variable's size, and the most standard errors.
        covers_*: whether each 95% interval holds the truth.
        misstated: whether a value, an improvement or a limit is given far beyond its error.
    """

    name: str
    noise: str
    budget: int
    solver: str
    seed: int | None = None
    group: str = ""

    status: str = ""
    message: str = ""
    method: str = ""
    success: bool | None = None
    x: tuple[float, ...] = ()

    sign: int = 1
    value: float = np.nan
    start_value: float = np.nan
    blocks: tuple[float, ...] = ()
    excess: float = np.nan
    gap: float = np.nan
    worse: bool | None = None
    clearly_worse: bool | None = None
    feasible: bool = True
    violation: float = np.nan
    limit_violation: float = np.nan
    meets_limits: bool | None = None

    error: float = np.nan
    relative_error: float = np.nan
    z: float = np.nan
    half_width: float = np.nan
    efficiency: float = np.nan
    wrong: bool | None = None
    solved: bool | None = None
    covers_x: tuple[bool, ...] = ()
    covers_pinned: tuple[bool, ...] = ()
    covers_multipliers: tuple[bool, ...] = ()
    covers_least: bool | None = None

    fun: float = np.nan
    fun_stderr: float = np.nan
    covers_fun: bool | None = None
    covers_improvement: bool | None = None
    covers_limits: tuple[bool, ...] = ()
    misstated: bool | None = None
    below_noise: bool | None = None
    gap_bound: float = np.nan
    valley_gap: float = np.nan
    bound_holds: bool | None = None
    bound_useful: bool | None = None
    stopped: bool | None = None
    within_ftol: bool | None = None
    wrong_claim: bool | None = None

    nfev: float = np.nan
    outside: int = 0
    batches: float = np.nan
    seconds: float = np.nan
    megabytes: float = np.nan

    @property
    def raised(self) -> bool:
        return self.status.startswith("raised")

    @property
    def problem(self) -> str:
        return self.name.partition("#")[0]

    @property
    def microseconds(self) -> float:
        """For each call, outside the objective."""
        return 1e6 * self.seconds / self.nfev if self.nfev else np.nan
