"""Values that only look like data: copies of other calls, and codes for a failure."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls, distinct


def are_copies(calls: Calls) -> Mask:
    """The calls that repeat an earlier one, values and all. As replicates they would hide noise.

    Counts and 0/1 outcomes repeat by chance. They show it by repeating at different points too.
    """
    value, point = distinct(calls.outputs)[1], distinct(calls.x)[1]
    repeats = calls.worked.copy()
    repeats[distinct(point, value, calls.sample)[0]] = False
    alone = (calls.sample == ABSENT) & calls.worked
    if not repeats[alone].any():
        return repeats
    at_one_point = _ties(point[alone], value[alone]) / _ties(point[alone])
    others = value[alone & ~repeats]
    anywhere = _ties(others) / max(_ties(0 * others), 1)
    return np.asarray(repeats & ~(alone & (at_one_point <= settings.TIE_RATIO * anywhere)))


def _ties(*columns: Floats | Ints) -> int:
    """How many pairs agree in all the columns."""
    counts = np.bincount(distinct(*columns)[1])
    return int(counts @ (counts - 1)) // 2


def recurring_value(calls: Calls) -> float | None:
    """A high value of the objective that comes at many points while the others all differ.

    It may stand for a failed call. Only the user knows whether it is a true cost.
    """
    calls = calls[calls.worked]
    values = calls.outputs[distinct(calls.x, calls.outputs[:, 0])[0], 0]
    values, counts = np.unique(values, return_counts=True)
    if values.size < 3 or np.count_nonzero(counts > 1) != 1:
        return None
    place = int(counts.argmax())
    is_high = counts[place] >= settings.RECURRENCES and place > values.size / 2
    return float(values[place]) if is_high else None
