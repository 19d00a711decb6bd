"""Ending a run before its budget does."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.methods.batch.calibration.allocation import PRECISION
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.conclusion import conclude
from dfssqp_fast.methods.batch.iteration import Iteration
from dfssqp_fast.methods.batch.verdict import FEWEST_ITERATIONS

_FEWEST_FOR_ATOL = 8
_FEWEST_SAMPLES = 500
"""Stopping on a variance that rests on little data would favour the runs that underestimate it."""
_FEWEST_QUIET = 500
"""Evaluations without noise; a shock that comes once in 150 would very likely have shown."""


def is_precise(context: Context, phase: Iteration) -> bool:
    """Whether the run is solved, and has met `atol` or the precision that the objective allows."""
    count, walk = phase.tally.iterations, phase.plan.walk
    if count < FEWEST_ITERATIONS or count % (1 + count // 32):
        return False
    # Under noise even a vertex, where x is exact at once, leaves `fun` to sharpen.
    quiet = walk is not None and walk.quiet and context.spent >= _FEWEST_QUIET
    if not quiet and (
        context.atol is None
        or count < _FEWEST_FOR_ATOL
        or phase.tally.counts.sum() < _FEWEST_SAMPLES
    ):
        return False
    # Inference costs more than a step, so a rough figure goes first.
    sampling, rounding = phase.rough_errors
    # What a few iterations have not reached, many more would improve on only slowly.
    goal = PRECISION if count < _FEWEST_FOR_ATOL else 20 * PRECISION
    exhausted = quiet and bool((sampling <= np.maximum(rounding, goal)).all())
    widths = sampling * phase.plan.layout.scale
    if not (exhausted or (context.atol is not None and (widths <= context.atol).all())):
        return False
    outcome = conclude(context, phase)
    if outcome is None or outcome.status is not Status.SOLVED:
        return False
    return exhausted or outcome.meets(context.atol)
