"""Whether a run of Algorithm 1 can be believed, and if not, what would help."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from dfssqp_fast.core.status import Status
from dfssqp_fast.methods.paper.run_statistics import RunStatistics
from dfssqp_ref import Config, validate_config

Verdict = tuple[Status, str]

FEWEST_ITERATIONS = 100
FEWEST_RENEWALS = 8
"""How many times 1/β, the averages' memory, the window must span."""

COLLAPSE = 1e-2
"""ζ has collapsed once it is below this share of its start."""

_FAR = 1e8
_USE_DEFAULT = "or leave out config= and method=, so that the solver calibrates itself."


def judge(run: RunStatistics) -> Verdict:
    """The first objection to the run, in the order in which they should be mended."""
    for objection in _OBJECTIONS:
        if verdict := objection(run):
            return verdict
    return Status.SOLVED, "Feasible and stationary within the noise."


def has_collapsed(run: RunStatistics) -> bool:
    """Whether τ and ν, which only fall, have all but stopped the iterates."""
    config = run.config
    if config.stepsize_rule != "ratio":
        return False
    start = config.nu0 / (config.tau0 * config.kappa_grad_f + config.kappa_grad_c)
    return run.number("zeta") < COLLAPSE * min(start, 1 / config.iota1)


def collapse_message(run: RunStatistics) -> str:
    return (
        f"The stepsize ratio ζ collapsed to {run.number('zeta'):.1e}, since early estimates drove "
        'τ and ν down for good, so x hardly moves. Use stepsize_rule="plain", or start nearer to '
        "the solution."
    )


def _diverged(run: RunStatistics) -> Verdict | None:
    if run.work.k and not (abs(run.x).max() < _FAR * (1 + abs(run.start).max())):
        return Status.UNBOUNDED, (
            "The iterates diverged: the objective is unbounded below, or the first steps were too "
            f"long. Set max_step and start_index, as Config.paper() does, {_USE_DEFAULT}"
        )
    return None


def _too_many_failures(run: RunStatistics) -> Verdict | None:
    window = run.window
    if 2 * window.count < window.length or not math.isfinite(run.maxcv):
        return Status.FAILED_EVALUATIONS, (
            f"{window.length - window.count:,} of {window.length:,} late iterations met a NaN, "
            "infinite or absurdly large value. Narrow the probes with iota3 and iota4, or leave "
            "out config= and give bounds within which the functions work."
        )
    return None


def _collapsed(run: RunStatistics) -> Verdict | None:
    return (Status.STILL_MOVING, collapse_message(run)) if has_collapsed(run) else None


def _too_short(run: RunStatistics) -> Verdict | None:
    # Unless the window's mean is about as precise as the last iterate, it cannot check it.
    if run.work.k < FEWEST_ITERATIONS or run.window.count * run.variance_factor < 0.5:
        return Status.BUDGET_TOO_SMALL, (
            f"After {run.work.k:,} iterations the steps add up to too little to forget the start. "
            "Raise the budget, or iota1."
        )
    if run.window.count * run.beta < FEWEST_RENEWALS:
        return Status.BUDGET_TOO_SMALL, (
            f"After {run.work.k:,} iterations the averages still remember the start. "
            "Raise the budget, or iota2."
        )
    return None


def _singular_jacobian(run: RunStatistics) -> Verdict | None:
    if not run.repaired_late("G"):
        return None
    if run.violation_persists:
        return _infeasible(run)
    return Status.DEGENERATE_CONSTRAINTS, (
        "The Jacobian's estimate still needed regularising late in the run: the constraints are "
        "redundant, or scaled outside jacobian_bounds. Remove or rescale them, raise the budget, "
        + _USE_DEFAULT
    )


def _infeasible(run: RunStatistics) -> Verdict:
    return Status.INFEASIBLE, (
        f"The constraints' violation stays at {run.maxcv:.3g}: they are infeasible, or the run "
        f"has lost its way. Check them for contradictions, start elsewhere, {_USE_DEFAULT}"
    )


def _steps_cut_short(run: RunStatistics) -> Verdict | None:
    if 10 * run.window.shortened > run.window.count:
        return Status.STILL_MOVING, (
            "max_step still cut the steps short late in the run: the solution is far off, the "
            "noise is large, or the objective is unbounded below. Raise the budget or max_step, "
            + _USE_DEFAULT
        )
    return None


@functools.lru_cache(maxsize=64)
def _obstacle_to_intervals(config: Config) -> str | None:
    if not config.hessian:
        return "A first-order run has no valid intervals, which need the Hessian. Set hessian=True."
    if not config.covariance:
        return "Without a covariance there are no intervals and no verdict. Set covariance=True."
    if not validate_config(config).holds("Theorem 4.8"):
        return (
            "The intervals rest on Theorem 4.8, whose conditions this Config breaks; "
            "print(validate_config(config)) shows how to mend it."
        )
    return None


def _no_intervals(run: RunStatistics) -> Verdict | None:
    obstacle = _obstacle_to_intervals(run.config)
    if obstacle is None and not math.isfinite(run.variance_factor):
        obstacle = (
            f"With p1 = 1 the intervals need ζ ι₁ > 1/2, but ζ ended at {run.number('zeta'):.3g}. "
            "Raise iota1 to about 1 / ζ."
        )
    return (Status.NO_VALID_INTERVALS, obstacle) if obstacle else None


def _flat(run: RunStatistics) -> Verdict | None:
    if run.repaired_late("B"):
        finding = (
            "The Hessian's estimate still needed regularising late in the run, so the intervals "
            "cannot be believed: the curvature is outside hessian_bounds, or drowned in noise."
        )
    elif not run.curvature_score <= 1:
        finding = (
            "The least curvature cannot be told from zero, so the intervals cannot be believed: "
            "the minimiser is not unique, the variables differ in scale, or the run is short."
        )
    else:
        return None
    remedy = "Raise the budget,"
    if run.config.hessian_averaging != "uniform":
        remedy += ' set hessian_averaging="uniform",'
    return Status.FLAT_CURVATURE, f"{finding} {remedy} {_USE_DEFAULT}"


def _rounded(run: RunStatistics) -> Verdict | None:
    if run.rounding_score > 1:
        return Status.BIASED, (
            f"The objective's values, near {run.window.level[0]:.3g}, round off the differences "
            "between the probes. Subtract a constant inside the objective, or raise iota3."
        )
    return None


def _moving(run: RunStatistics) -> Verdict | None:
    if not run.feasible and run.violation_persists:
        return _infeasible(run)
    if not (run.feasible and run.error_score <= 1):
        return Status.STILL_MOVING, (
            "x is still farther from being feasible and stationary than its noise explains. "
            f"Raise the budget, {_USE_DEFAULT}"
        )
    return None


def _biased(run: RunStatistics) -> Verdict | None:
    if not run.bias_score <= 1:
        return Status.BIASED, (
            "The estimate drifts as the probes narrow, by more than its intervals allow. "
            f"Lower iota3, raise the budget, {_USE_DEFAULT}"
        )
    return None


_OBJECTIONS: tuple[Callable[[RunStatistics], Verdict | None], ...] = (
    _diverged,
    _too_many_failures,
    _collapsed,
    _too_short,
    _singular_jacobian,
    _steps_cut_short,
    _no_intervals,
    _rounded,
    _flat,
    _moving,
    _biased,
)
