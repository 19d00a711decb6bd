"""The fields of a result, which its summary and its plot read."""

from __future__ import annotations

from typing import Any, Literal

from scipy.optimize import OptimizeResult

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.types import Floats, Ints, State
from dfssqp_fast.results.contrasts import Contrast
from dfssqp_fast.results.history import History
from dfssqp_ref import Config


class ResultFields(OptimizeResult):
    """Every field of a `Result` is always there.

    Attributes:
        x, stderr, cov: the estimate, its standard errors (d,) and its covariance (d, d).
        fun, fun_stderr: the estimate of the mean objective at x, and its standard error.
        improvement: the mean objective at the start less that at x; NaN where it is not known.
        multipliers, multipliers_stderr: λ of L = f + λᵀc, one for each constraint row.
        joint_cov: the covariance of (x, multipliers). Both covariances are None, and the
            standard errors NaN, under `Config(covariance=False)`.
        success: x is feasible, is stationary within its noise, and its intervals can be believed.
            With `ftol`: the limits hold, `gap_bound()` <= `ftol`, and `atol` is met if given.
        status, message: why or why not, and what would help.
        nit, nfev, ncev: iterations, objective values, and calls of each constraint function.
        maxcv: the largest violation of a constraint at x.
        constraint_values, constraint_stderr: the estimated mean of each noisy row at x, and its
            standard error, (k,). They are empty without an `ExpectationConstraint`.
        constraint_limits, constraint_confidence: each noisy row's lower and upper limit, (k, 2),
            and the confidence that was asked for it, or NaN.
        constraint_rows: the index of each noisy row in `multipliers`, `active` and `redundant`.
        active: the bounds and inequalities that hold with equality, or that may.
        redundant: the constraint rows that the others imply.
        bounds: the lower and upper bound of each variable, (d, 2).
        names: the labels of x0, if it was a pandas Series.
        seed: passed as `rng`, it repeats the run.
        method: the one that gave the answer: "model", "batch" or "paper".
        config: what ran; None if the run ended during calibration. After the model method, a
            `Config` of the batch method whose probes are as widely spread as the model's.
        diagnostics: the measurements behind `status`.
        history: the path of the run.
        evaluations: the earlier rows and the calls; at most the latest 100,000.
        _worth: plain data for the methods of a `Result`. From `Worth`: "gaps", "effects",
            "calls_at_x" and "fit". Where they are known: "minima", in all the variables; "atol"
            and "ftol"; "linear", the matrix and limits of the linear constraints; and "decision",
            the words that open `message`.
    """

    x: Floats
    stderr: Floats
    cov: Floats | None
    fun: float
    fun_stderr: float
    improvement: Contrast
    multipliers: Floats
    multipliers_stderr: Floats
    joint_cov: Floats | None
    success: bool
    status: Status
    message: str
    nit: int
    nfev: int
    ncev: int
    maxcv: float
    constraint_values: Floats
    constraint_stderr: Floats
    constraint_limits: Floats
    constraint_confidence: Floats
    constraint_rows: Ints
    active: tuple[ActiveConstraint, ...]
    redundant: tuple[int, ...]
    bounds: Floats
    names: tuple[str, ...] | None
    seed: int
    method: Literal["model", "batch", "paper"]
    config: Config | None
    diagnostics: dict[str, Any]
    history: History
    evaluations: Evaluations
    _worth: State
