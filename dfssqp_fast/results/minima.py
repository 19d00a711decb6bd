"""The valleys that a search found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.variables import Variables
from dfssqp_fast.results.fields import ResultFields


@dataclass(frozen=True, eq=False)
class Minimum:
    """The lowest point found in one valley, with the mean objective there and its error."""

    x: Floats
    fun: float
    fun_stderr: float


def in_all_variables(minima: Floats, variables: Variables) -> Floats:
    """The rows of `Worth.minima`, with the fixed variables put back."""
    if len(minima) == 0:
        return minima
    return np.column_stack((variables.expand(minima[:, :-2]), minima[:, -2:]))


def minima_of(result: ResultFields) -> tuple[Minimum, ...]:
    """The answer alone, unless the method lists its valleys."""
    rows = result._worth.get("minima", ())
    listed = tuple(Minimum(row[:-2].copy(), float(row[-2]), float(row[-1])) for row in rows)
    return listed or (Minimum(result.x.copy(), result.fun, result.fun_stderr),)
