"""What a summary says of each noisy row."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.results.fields import ResultFields

VIOLATION_ERRORS = 2.0
"""Standard errors beyond a limit, from which a row of an answer is called violated."""


def describe_row(result: ResultFields, j: int) -> str:
    """Its limits, and whether it binds."""
    return f"{describe_limits(*result.constraint_limits[j])}: {_state(result, j)}"


def describe_limits(lower: float, upper: float) -> str:
    if lower == upper:
        return f"= {upper:g}"
    if np.isfinite(lower) and np.isfinite(upper):
        return f"{lower:g} to {upper:g}"
    if np.isfinite(upper):
        return f"<= {upper:g}"
    return f">= {lower:g}" if np.isfinite(lower) else "no limit"


def _state(result: ResultFields, j: int) -> str:
    value, stderr = result.constraint_values[j], result.constraint_stderr[j]
    lower, upper = result.constraint_limits[j]
    if np.isnan(value):
        return "not known"
    excess = max(lower - value, value - upper)
    noise = 0.0 if result.status is Status.INFEASIBLE else VIOLATION_ERRORS * stderr
    if excess > noise + 1e-8 * (1 + abs(value)):
        return "violated"
    row = result.constraint_rows[j]
    held = [
        each.certain for each in result.active if (each.kind, each.index) == ("constraint", row)
    ]
    if lower == upper or any(held):
        return "binds" if np.isfinite(stderr) else "not known"
    if held or excess > 0 or -excess < VIOLATION_ERRORS * stderr < np.inf:
        return "may bind"
    return "slack" if np.isfinite(stderr) else "not known"


def noisy_notes(result: ResultFields) -> list[str]:
    """Why a row that binds does not lie on its limit."""
    levels = sorted({level for level in result.constraint_confidence.tolist() if level > 0})
    if not (levels and result.success):
        return []
    shown = " or ".join(f"{100 * level:g}%" for level in levels)
    return [f"The answer stands back from the limits that may bind, for {shown} confidence."]
