"""Ending a run before its budget does."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.phase import Context
from dfssqp_fast.methods.batch.conclusion import conclude
from dfssqp_fast.methods.batch.iteration import Iteration


def is_precise(context: Context, phase: Iteration) -> bool:
    """Whether the run is solved, and has met `atol` or the precision that the objective allows."""
    count, search, atol = phase.sums.iterations, phase.plan.search, context.atol
    if count < settings.FEWEST_ITERATIONS:
        return False
    # Under noise even a vertex, where x is exact at once, leaves `fun` to sharpen.
    noise_free = search is not None and search.noise_free
    noise_free &= context.spent >= settings.FEWEST_SAMPLES_TO_STOP
    samples = phase.sums.counts.sum()
    too_few = count < settings.FEWEST_TO_STOP or samples < settings.FEWEST_SAMPLES_TO_STOP
    if not noise_free and (atol is None or too_few):
        return False
    # Inference costs more than a step, so an approximate figure goes first.
    sampling, rounding = phase.approximate_errors
    goal = np.maximum(rounding, settings.NOISE_FREE_PRECISION)
    exhausted = noise_free and bool((sampling <= goal).all())
    widths = sampling * phase.plan.layout.scale
    if not (exhausted or (atol is not None and (widths <= atol).all())):
        return False
    outcome = conclude(context, phase)
    if outcome is None or outcome.status is not Status.SOLVED:
        return False
    return exhausted or outcome.meets(atol)
