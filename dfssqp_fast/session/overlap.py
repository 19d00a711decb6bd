"""Whether a run goes on while slow calls are under way, or waits for each whole batch."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.session.run import Run

CALLS_PER_WORKER = 20
"""With fewer, most calls would be chosen before the values that should guide them had come."""


def should_overlap(run: Run, asynchronous: bool | None, workers: int) -> bool:
    """Left to itself, only a run that could not be repeated in any case does."""
    if not run.can_overlap:
        return False
    if asynchronous is not None:
        return asynchronous
    is_long = run.budget.affords(CALLS_PER_WORKER * workers)
    return is_long and run.setup.sample is None and _shows_noise(run.evaluations())


def _shows_noise(rows: Evaluations) -> bool:
    """Whether one point has given two values."""
    rows = rows[np.isfinite(rows.fun)]
    points, pairs = (np.unique(each, axis=0) for each in (rows.x, np.c_[rows.x, rows.fun]))
    return len(points) < len(pairs)
