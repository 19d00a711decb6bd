"""Richardson extrapolation of differences taken at the rungs: radius, radius / 2, radius / 4."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats

MOST_RUNGS = 3
MOST_CURVATURE_RUNGS = 2


def rung_weights(rungs: int, one_sided: bool) -> Floats:
    """The weights that cancel the first `rungs` − 1 terms of the bias, outermost rung first.

    A central difference errs in even powers of the radius, a one-sided one in every power.
    """
    weights = np.ones(1)
    for order in range(1, rungs):
        ratio = (2.0 if one_sided else 4.0) ** order
        weights = np.convolve(weights, [-1.0, ratio]) / (ratio - 1)
    return weights
