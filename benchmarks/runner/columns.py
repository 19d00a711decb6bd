"""Every column, and the tables that are made of them. README.md defines each."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.runner.figures import Runs, geometric_mean, grouped, median

Column = tuple[Callable[[Runs], float | str], str]
"""The figure, and the format of a number."""

LEAST_GAP = 1e-12


def _share(field: str) -> Column:
    return lambda runs: runs.share(field), ".1f"


def _worst(field: str) -> Column:
    return lambda runs: runs.worst(field), ""


def _best_peer(runs: Runs) -> str:
    names = grouped(runs.rivals.trials, "solver")
    return next(iter(names)) if len(names) == 1 else "–"


def _rms_over_limit(runs: Runs) -> float:
    squares = [runs.of(each).values("efficiency") for each in grouped(runs.trials, "name").values()]
    return median([np.sqrt(np.mean(each)) for each in squares if each])


def _statuses(runs: Runs) -> str:
    failures = runs.of(trial for trial in runs.trials if not trial.success).counts("status")
    infeasible = sum(not trial.feasible for trial in runs.trials)
    return ", ".join(filter(None, [failures, infeasible and f"{infeasible} x infeasible"]))


COLUMNS: dict[str, Column] = {
    "runs": (lambda runs: len(runs.trials), "d"),
    "gap": (lambda runs: runs.typical("gap"), ".1e"),
    "mean-gap": (lambda runs: geometric_mean(np.maximum(runs.values("gap"), LEAST_GAP)), ".1e"),
    "excess": (lambda runs: runs.typical("excess"), ".3g"),
    "reached": (Runs.reached, ".2f"),
    "start": (lambda runs: runs.of_one_problem("start_value"), ".6g"),
    "f": (lambda runs: runs.of_one_problem("value"), ".6g"),
    "distance": (lambda runs: runs.typical("error"), ".1e"),
    "distance-ratio": (lambda runs: runs.ratio("error"), ".2f"),
    "error": (lambda runs: 100 * median(runs.values("relative_error")), ".2g"),
    "rms/limit": (_rms_over_limit, ".2f"),
    "peer": (_best_peer, ""),
    "peer-f": (lambda runs: runs.rivals.of_one_problem("value"), ".6g"),
    "lead": (lambda runs: geometric_mean(runs.leads(runs.rivals)), ".2f"),
    "verdict": (Runs.verdict, ""),
    "success": _share("success"),
    "solved": _share("solved"),
    "wrong": _share("wrong"),
    "worse": _share("worse"),
    "clearly-worse": _share("clearly_worse"),
    "met": _share("meets_limits"),
    "violation": (lambda runs: median(runs.values("limit_violation")), ".3f"),
    "maxcv": (lambda runs: max(runs.successful.values("violation"), default=np.nan), ".0e"),
    "x": _share("covers_x"),
    "x-worst": _worst("covers_x"),
    "pinned": _share("covers_pinned"),
    "multipliers": _share("covers_multipliers"),
    "least": _share("covers_least"),
    "fun": _share("covers_fun"),
    "fun-worst": _worst("covers_fun"),
    "improvement": _share("covers_improvement"),
    "improvement-worst": _worst("covers_improvement"),
    "limits": _share("covers_limits"),
    "limits-worst": _worst("covers_limits"),
    "limits-on-success": (lambda runs: runs.successful.share("covers_limits"), ".1f"),
    "below-noise": _share("below_noise"),
    "bound-holds": _share("bound_holds"),
    "bound-useful": _share("bound_useful"),
    "stopped": _share("stopped"),
    "within-ftol": _share("within_ftol"),
    "misstated": _share("misstated"),
    "wrong-claims": (lambda runs: sum(runs.values("wrong_claim")), "d"),
    "outside": (lambda runs: sum(runs.values("outside")), "d"),
    "calls": (lambda runs: median(runs.values("nfev")), ".0f"),
    "batches": (lambda runs: median(runs.values("batches")), ".0f"),
    "seconds": (lambda runs: runs.typical("seconds", median), ".2f"),
    "seconds-ratio": (lambda runs: runs.ratio("seconds", median), ".3g"),
    "µs": (lambda runs: runs.typical("microseconds", median), ".0f"),
    "µs-ratio": (lambda runs: runs.ratio("microseconds", median), ".3g"),
    "MB": (lambda runs: median(runs.values("megabytes")), ".1f"),
    "methods": (lambda runs: runs.counts("method"), ""),
    "statuses": (_statuses, ""),
}

TABLES = {
    "gap": "gap peer lead success x wrong worse outside batches seconds statuses",
    "error": "error success x wrong worse seconds statuses",
    "limits": "success wrong error x x-worst multipliers limits-on-success met outside statuses",
    "accuracy": "solved wrong x x-worst pinned multipliers least distance lead rms/limit maxcv "
    "outside calls methods statuses",
    "values": "start f peer peer-f verdict violation met success worse seconds statuses",
    "excess": "excess success x wrong worse seconds statuses",
    "reached": "runs reached success seconds statuses",
    "honesty": "runs success fun fun-worst improvement improvement-worst limits limits-worst "
    "below-noise bound-holds bound-useful x x-worst clearly-worse met stopped within-ftol",
    "claims": "runs wrong-claims success misstated met statuses",
    "time": "mean-gap success wrong calls seconds seconds-ratio µs µs-ratio MB",
}
