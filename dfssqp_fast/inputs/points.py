"""The points at which a user asks for predictions."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import variable_names
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.inputs.labels import in_order_of, keys_of
from dfssqp_fast.inputs.limits import MAX_ARRAY_ENTRIES, check_entries
from dfssqp_fast.inputs.values import real_array, show
from dfssqp_fast.inputs.variables import Variables


def read_points(X: Any, variables: Variables) -> Floats:
    """X as (n, d), within the bounds. With one variable, a flat X holds a point in each entry."""
    check_entries(X, MAX_ARRAY_ENTRIES, "X")
    d, lower, upper = variables.start.size, variables.lower, variables.upper
    points = real_array(_in_order(X, variables))
    if points is not None and points.ndim < 2:
        points = points.reshape((-1, 1) if d == 1 else (1, -1))
    if points is None or points.shape[1:] != (d,):
        fault = f"is {show(X)}" if points is None else f"has shape {np.shape(X) or points.shape}"
        raise InputError(f"X must hold points of {d} real number(s), one in each row, but {fault}.")
    _refuse(~np.isfinite(points), points, variables, "it must be finite")
    is_fixed = lower == upper
    moved = is_fixed & ~np.isclose(points, variables.start, rtol=1e-9, atol=0)
    _refuse(moved, points, variables, "the run kept it fixed at {lower!r}")
    outside = ~is_fixed & ((points < lower) | (points > upper))
    _refuse(outside, points, variables, "its bounds are {lower!r} to {upper!r}")
    return points


def _in_order(X: Any, variables: Variables) -> Any:
    """Labels go by name. Only if x0 had none, and X has other ones, does position decide."""
    names = variable_names(variables.names, variables.start.size)
    if not hasattr(X, "columns"):
        is_named = variables.names is not None or set(keys_of(X) or ()) == set(names)
        is_column = len(names) == 1 and hasattr(X, "iloc")
        return in_order_of(names, X, "X") if is_named and not is_column else X
    columns = {str(column): column for column in X.columns}
    if not (missing := [name for name in names if name not in columns]):
        return X[[columns[name] for name in names]]
    if variables.names is not None:
        raise InputError(f"X needs a column for each variable, but has none for {show(missing)}.")
    return X


def _refuse(faults: Mask, points: Floats, variables: Variables, why: str) -> None:
    if faults.any():
        row, i = np.argwhere(faults)[0].tolist()
        why = why.format(lower=float(variables.lower[i]), upper=float(variables.upper[i]))
        raise InputError(f"In row {row} of X, {variables.label(i)} is {points[row, i]}, but {why}.")
