"""Noticing a value that may stand for a failed call.

The model disregards such a value where it marks a region. Where it strikes at random it is noise,
and only the user knows whether it is a true cost.
"""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings


def counted_peak(peak: tuple[float, int], values: Floats) -> tuple[float, int]:
    """A batch's highest value, and how often it has come among values that otherwise all differ.

    Until one has come twice, each batch puts up its own.
    """
    value, count = peak
    if count < 2 and value not in values:
        value, count = float(np.nanmax(values, initial=-np.inf)), 0
    rest = values[values < value]
    are_distinct = 1 < rest.size == np.unique(rest).size
    return value, count + are_distinct * int(np.count_nonzero(values == value))


def peak_advice(value: float, count: int) -> str:
    if count <= settings.CLEAR:
        return ""
    return f" The value {value:.6g} keeps coming back; if it marks a failed call, return NaN."
