"""How many digits the constraints have; float32, or an inner solver, leaves few."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.methods.geometry.region import FULL_PRECISION, Region

_POINTS = 12
_ORDER = 6
_NOISE_GAIN = 924**0.5
"""The standard deviation of a sixth difference of unit noise."""
_COARSEST = 1e-4


def constraint_precision(task: Task) -> float:
    """The constraints' error as a distance, relative to the variables' size.

    It is read off high differences along a short line, after Moré and Wild's ECnoise: those of a
    smooth function are tiny or keep their sign.
    """
    if task.constraints.linear_rows.all():
        return FULL_PRECISION
    x0, size = task.x0, np.abs(task.x0)
    room = np.minimum(x0 - task.lower, task.upper - x0)
    spacing = 1e-3 * np.minimum(np.where(size > 0, size, 1e-3), room)
    if task.x_scale is not None:
        spacing = np.minimum(spacing, 1e-3 * task.x_scale)
    line = spacing * (0.6 + 0.4 * np.sin(np.arange(x0.size) + 1.0))
    values = Region(task, np.ones(x0.size)).values(x0 + np.outer(np.arange(1, _POINTS + 1), line))
    differences = np.diff(values, _ORDER, axis=0)
    erratic = (np.diff(np.sign(differences), axis=0) != 0).sum(axis=0) >= 3
    erratic &= (np.abs(differences) > 0.02 * np.abs(differences).max(axis=0)).sum(axis=0) >= 5
    sizes = np.maximum(1e3 * np.abs(np.diff(values, axis=0)).mean(axis=0), np.abs(values[0]))
    errors = 4 * np.sqrt(np.mean(differences**2, axis=0)) / _NOISE_GAIN / sizes
    worst = float(errors[erratic & np.isfinite(errors)].max(initial=0.0))
    return FULL_PRECISION if worst < 100 * FULL_PRECISION else min(worst, _COARSEST)
