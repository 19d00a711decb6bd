"""The batch method's improvement, from the calls that its calibration made at the start."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import special

from dfssqp_fast.core.evaluations import ABSENT, Evaluations
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.outcome import Outcome, Worth
from dfssqp_fast.results.contrasts import ROUNDING


def with_improvement(outcome: Outcome, start: Floats, evaluations: Evaluations) -> Worth:
    """The mean of those calls less `fun`. Their error is widened to Student's 95% interval."""
    values = _values_at(start, evaluations)
    if values.size < 2 or not math.isfinite(outcome.fun + outcome.fun_stderr):
        return outcome.worth
    with np.errstate(all="ignore"):
        gain, spread = float(values.mean() - outcome.fun), float(values.std(ddof=1))
    if np.ptp(values) == 0 and outcome.fun_stderr > ROUNDING * (abs(gain) + abs(outcome.fun)):
        return outcome.worth  # a few counts may agree by chance, and then show no noise
    widening = special.stdtrit(values.size - 1, 0.975) / special.ndtri(0.975)
    stderr = math.hypot(widening * spread / math.sqrt(values.size), outcome.fun_stderr)
    return replace(outcome.worth, improvement=gain, improvement_stderr=stderr)


def _values_at(start: Floats, evaluations: Evaluations) -> Floats:
    """The finite ones, and only one for each sample."""
    rows = np.flatnonzero(evaluations.x[:, 0] == start[0])
    rows = rows[(evaluations.x[rows] == start).all(axis=1) & np.isfinite(evaluations.fun[rows])]
    samples = evaluations.sample[rows]
    if (samples != ABSENT).any():
        rows = rows[np.unique(samples, return_index=True)[1]]
    return np.asarray(evaluations.fun[rows])
