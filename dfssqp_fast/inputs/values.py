"""Turning what users pass and return into floats, with errors that say what was wrong."""

from __future__ import annotations

import math
import numbers
import os
import reprlib
import sys
import warnings
from typing import Any, cast

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.inputs.limits import MAX_ARRAY_ENTRIES, MAX_NOISY_ROWS
from dfssqp_fast.inputs.sizes import drained, has_more_entries, length_of

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_NOT_REAL = (str, bytes, np.complexfloating)
EXPECTATION_FORM = (
    "let the objective `return cost, [rows]`, and pass "
    "constraints=dfssqp_fast.ExpectationConstraint(lb, ub) for limits on the rows' means."
)


def name_of(function: object) -> str:
    """What the user calls `function`."""
    inner = getattr(function, "func", function)  # functools.partial
    return str(getattr(inner, "__name__", type(inner).__name__))


class _ShortRepr(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        """Python refuses to spell an integer of thousands of digits."""
        if x.bit_length() > sys.float_info.max_exp:
            return f"about {'-' * (x < 0)}10**{math.log10(abs(x)):.0f}"
        return super().repr_int(x, level)

    def repr_ndarray(self, x: Any, level: int) -> str:
        if x.ndim != 1:
            return f"an array of shape {x.shape}"
        spell = {"object": lambda entry: self.repr1(entry, level - 1)}
        return np.array2string(x, 10_000, threshold=12, separator=", ", formatter=cast(Any, spell))


def show(value: object) -> str:
    """`value` in a form short enough for a message."""
    return _ShortRepr().repr(np.asarray(value) if isinstance(value, np.ndarray) else value)


def warn(message: str) -> None:
    """Warn, pointing at the user's line however deep in the package we are."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def as_float(number: Any) -> float:
    """Infinite if it is beyond a float's range, where `float` raises for an integer."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def positive_number(value: object, name: str) -> float:
    if not (isinstance(value, numbers.Real) and 0 < as_float(value) < math.inf):
        raise InputError(f"{name} must be a positive number, not {show(value)}.")
    return float(value)


def real_array(value: Any, most: int = MAX_ARRAY_ENTRIES) -> Floats | None:
    """A fresh C-ordered float array, or None unless `value` holds real numbers, `most` at most.

    NumPy alone would read None as NaN, parse strings and drop imaginary parts.
    """
    try:
        if has_more_entries(value, most):
            return None
        if hasattr(value, "toarray"):  # SciPy's sparse matrices
            value = value.toarray()
        if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub":
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
        if array.dtype.kind == "O":
            if any(isinstance(entry, _NOT_REAL) for entry in array.flat):
                return None
            return np.array([as_float(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, LookupError):
        return None
    return np.array(array, np.float64, order="C") if array.dtype.kind in "fiub" else None


def check_length(value: object, size: int, name: str) -> None:
    """Refuse more than `size` entries, before any copy is made."""
    if has_more_entries(value, max(size, 1)):
        count = length_of(value)
        found = f"{count:,}" if count is not None and size < count < 2**63 else "too many"
        raise InputError(f"{name} has {found} entries, but 1 or {size} are needed.")


def real_vector(value: object, size: int, name: str) -> Floats:
    """`size` numbers, none of them NaN; one number stands for all."""
    check_length(value, size, name)
    array = real_array(value)
    if array is None or np.isnan(array).any():
        raise InputError(f"{name} must hold real numbers, but is {show(value)}.")
    if array.size not in (1, size):
        raise InputError(f"{name} has {array.size} entries, but 1 or {size} are needed.")
    if np.isinf(array).any() and (np.array(value, object) != array)[np.isinf(array)].any():
        raise InputError(f"{name} is {show(value)}, which is beyond the range of a float.")
    return np.broadcast_to(array.ravel(), size).copy()


def whole_number(value: object, name: str, most: int) -> int:
    """A count from 1 to `most`. Floats such as 1e5 are taken too."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 1 <= as_float(value) <= most
        or not float(value).is_integer()
    ):
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {show(value)}.")
    return int(float(value))


def read_told_values(values: Any, n: int, each: str) -> Floats:
    """The n values that were given to `Solver.tell`."""
    values = drained(values, n)
    if has_more_entries(values, (2 + MAX_NOISY_ROWS) * (n + 1)):  # pairs get the hint below
        raise InputError(f"tell needs {n} values, one for each {each}, but got far more.")
    array = real_array(values)
    hint = " Pairs (cost, rows) need constraints=dfssqp_fast.ExpectationConstraint(lb, ub)."
    if array is None:
        has_pairs = isinstance(values, list | tuple) and tuple in map(type, values)
        raise InputError(
            f"tell needs real numbers, with NaN for a failed evaluation, but got {show(values)}."
            + (hint if has_pairs else "")
        )
    if array.size != n or array.squeeze().ndim > 1:
        raise InputError(
            f"tell needs {n} values, one for each {each}, but got shape {array.shape}."
            + (hint if array.ndim == 2 and len(array) == n else "")
        )
    return array.ravel()


def read_ids(ids: Any, waiting: Ints, issued: int) -> Ints:
    """Ids for `Solver.tell`: each once, and among those `waiting`. All below `issued` exist."""
    ids = drained(ids, issued)
    array = real_array(ids, issued + 1)
    whole = array is not None and np.isfinite(array).all() and (array == np.round(array)).all()
    if array is None or not whole or array.squeeze().ndim > 1 or np.asarray(ids).dtype == bool:
        raise InputError(f"ids must be integers from request.ids, but is {show(ids)}.")
    array = array.ravel()
    unique, counts = np.unique(array, return_counts=True)
    faults = {
        "is given twice": unique[counts > 1],
        "belongs to no request": array[(array < 0) | (array >= issued)],
        "already has its value": array[~np.isin(array, waiting)],
    }
    for fault, culprits in faults.items():
        if culprits.size:
            raise InputError(
                f"The id {culprits[0]:.0f} {fault}, so nothing was told. "
                f"The ids that wait for a value are {show(waiting)}."
            )
    return array.astype(np.int64)
