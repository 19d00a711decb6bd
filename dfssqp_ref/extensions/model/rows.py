"""A normal output as its regression takes it: sign, origin, unit, heights and excess.

All but `sign` and `top` work on the output times its sign, in the user's unit. `level` is the
origin: the value at level 0.
"""

from __future__ import annotations

import math
import statistics

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require


def sign(upper: float) -> float:
    """−1 for a row without an upper limit, so that high values are those that break a limit."""
    return -1.0 if upper == math.inf else 1.0


def top(lower: float, upper: float) -> float:
    """The upper limit of the row times its sign."""
    require(lower <= upper, "a noisy row", "limits in order", (lower, upper))
    return max(sign(upper) * lower, sign(upper) * upper)


def level(means: Array, top: float) -> float:
    """A noisy row's origin: the point of the range of the means that is nearest to the limit."""
    return float(statistics.median([min(means), top, max(means)]))


def unit(means: Array, level: float, noise: Array) -> float:
    """The lower median of the distinct, nonzero distances from the origin, or 1 if there is none.

    It is at least the median of `noise`, the previous fit's standard error of each mean.
    """
    distances = {abs(mean - level) for mean in means} - {0.0}
    return float(max(statistics.median_low(distances or {1.0}), statistics.median(noise)))


def heights(means: Array, predicted: Array, level: float) -> Array:
    """The previous fit's predictions, kept within the range of the means, less the origin."""
    return np.array([statistics.median([min(means), p, max(means)]) - level for p in predicted])


def standard_error(values: Array) -> float:
    """Of the mean of one point's values, from their scatter; zero if there is only one."""
    return statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 0.0


def first_excess(means: Array, level: float, unit: float, clear: float) -> Array:
    """Without a previous fit: what each mean has beyond `clear` units above the origin."""
    return np.array([max(mean - level - clear * unit, 0.0) for mean in means])


def excess(
    means: Array, predicted: Array, level: float, noise: Array, own: Array, clear: float
) -> Array:
    """The most of 0, the height less `clear` errors, and the mean's own rise less `clear`² errors.

    `clear`² stands for `TAIL`.
    The first error is `noise`. The second is the larger of that and the `own` standard error.
    """
    each = zip(means, heights(means, predicted, level), noise, own, strict=True)
    return np.array(
        [max(0.0, h - clear * s, y - level - clear**2 * max(s, se)) for y, h, s, se in each]
    )
