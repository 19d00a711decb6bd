"""A feasible point to start from, or the reason why there is none."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import restore
from dfssqp_fast.methods.geometry.region import Region

UNDIFFERENTIABLE = (
    Status.FAILED_EVALUATIONS,
    "The constraints give NaN or infinity at or right beside x. Describe their domain with "
    "bounds, or start elsewhere.",
)


def feasible_start(
    region: Region, x0: Floats, rng: np.random.Generator
) -> tuple[Floats, tuple[Status, str] | None]:
    """The point, in the user's units, and the verdict on the run if it is not feasible."""
    point, feasible = restore(region, x0 / region.scale, rng)
    x = point * region.scale
    if feasible:
        return x, None
    violation = np.abs(region.violation(region.at(point)))
    if not np.isfinite(violation).all():
        return x, UNDIFFERENTIABLE
    return x, (
        Status.INFEASIBLE,
        f"The problem seems infeasible: at the best point found, constraint "
        f"{int(np.argmax(violation))} is still off by {violation.max():.3g}. Check whether the "
        "constraints and bounds contradict one another, or start from a feasible point.",
    )


def just_inside(task: Task) -> tuple[Floats, Floats]:
    """The bounds drawn in by a hair, since objectives such as x log x fail exactly on them."""
    hair = 1e-13 * np.minimum(np.minimum(task.x0 - task.lower, task.upper - task.x0), 1.0)
    return np.nextafter(task.lower + hair, task.x0), np.nextafter(task.upper - hair, task.x0)
