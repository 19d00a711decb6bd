"""What the bounds, and a given `Config` with `probes`, must meet."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.task import Task
from dfssqp_fast.inputs.limits import MIN_MAGNITUDE
from dfssqp_fast.methods.batch.calibration.extrapolation import MOST_CURVATURE_RUNGS, MOST_RUNGS
from dfssqp_ref import Config, require_runnable
from dfssqp_ref.extensions.design import ProbeDesign


def require_room(task: Task) -> None:
    """The method's radii lie within the bounds, and their powers must not vanish."""
    for i in np.flatnonzero(task.upper < task.lower + MIN_MAGNITUDE)[:1].tolist():
        raise InputError(
            f"The bounds of {task.label(i)} are {task.upper[i] - task.lower[i]:g} apart, below the "
            f"batch method's limit of {MIN_MAGNITUDE:g}. Use smaller units, or equal bounds."
        )


def require_usable(config: Config, task: Task) -> None:
    require_runnable(config)
    assert config.probes is not None
    if fault := _settings_fault(config) or _design_fault(config.probes, task):
        raise InputError(f"This Config has `probes`, and so needs {fault}.")


def _settings_fault(config: Config) -> str | None:
    needed = {
        "hessian": True,
        "derivative_free": True,
        "covariance": True,
        "stepsize_rule": "plain",
        "hessian_averaging": "uniform",
        "psi": 0.0,
    }
    wrong = [
        f"{name}={value!r}" for name, value in needed.items() if getattr(config, name) != value
    ]
    return ", ".join(wrong) or None


def _design_fault(design: ProbeDesign, task: Task) -> str | None:
    d = task.x0.size
    shapes = {len(design.axes), len(design.scale), len(design.hessian)}
    shapes |= {len(axis.direction) for axis in design.axes} | set(map(len, design.hessian))
    if shapes != {d}:
        return f"a design for this problem's {d} free variables, not for {len(design.scale)}"
    scale = np.array(design.scale)
    if (np.frexp(scale)[0] != 0.5).any() or (scale > task.upper - task.lower).any():
        return "a `scale` of powers of two, none wider than its variable's bounds"
    axes = np.array([axis.direction for axis in design.axes]) / scale
    if not np.allclose(axes @ axes.T, np.eye(d), atol=1e-9):
        return "axes that are orthonormal in the units of `scale`"
    for axis in design.axes:
        if not (0 < axis.radius < np.inf and 0 < axis.hessian_radius < np.inf):
            return f"positive, finite radii, not those of {axis}"
        if not 1 <= len(axis.pairs) <= MOST_RUNGS or min(axis.pairs) < 2:
            return f"one to {MOST_RUNGS} rungs of at least two pairs each, not {axis.pairs}"
    if design.centre_probes < 2 or design.curvature_probes < 1:
        return "at least two `centre_probes` and one of `curvature_probes`"
    if not 1 <= design.curvature_rungs <= MOST_CURVATURE_RUNGS:
        return f"one to {MOST_CURVATURE_RUNGS} `curvature_rungs`"
    schedule = design.curvature_schedule
    if not schedule or not all(0 <= j <= i < d for i, j in schedule):
        return f"a `curvature_schedule` of pairs (i, j) with 0 ≤ j ≤ i < {d}"
    return None
