"""`Config.max_step`: a limit on how far one step moves x."""

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require


def shortened_stepsize(stepsize: float, dx: Array, max_step: float | None) -> float:
    """min(ᾱ, max_step / ‖Δx‖), which then multiplies both Δx and Δλ."""
    if max_step is None:
        return stepsize
    require(max_step > 0, "max_step", "a positive length", max_step)
    length = float(np.linalg.norm(dx))
    return stepsize if stepsize * length <= max_step else max_step / length
