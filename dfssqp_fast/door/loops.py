"""Calling the user's jitted functions from compiled loops that are cached on disk.

A loop takes the function as a `FunctionType`, that is, by address. It is therefore compiled once
for each signature, and a new function of a known signature compiles nothing of ours.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError

from dfssqp_fast.door.constraint_forms import FunctionBlock
from dfssqp_fast.engine import Floats
from dfssqp_fast.kernel.jit import compiled

POINT = types.float64[::1]
POINTS = types.float64[:, ::1]
NUMBERS = (types.Float, types.Integer, types.Boolean)

CompiledRows = Callable[[Floats], Floats]


def function_type(function: Any, leading: tuple[Any, ...], args: tuple[Any, ...] = ()) -> Any:
    """The type of `function(*leading, *args)`; None if only Python can make that call."""
    try:
        wanted = (*leading, *map(numba.typeof, args))
        signature = numba.typeof(function).get_call_type(function.typingctx, wanted, {})
    except (NumbaError, TypeError, ValueError):
        return None
    if signature is None or len(signature.args) != len(wanted):  # defaults were filled in
        return None
    if function.get_compile_result(signature).objectmode:
        return None
    return types.FunctionType(signature)


def entry_point(loop: Any, *argument_types: Any) -> Callable[..., Any]:
    """`loop` for exactly these types. Calling `loop` itself would compile it for each function."""
    entry: Callable[..., Any] = loop.compile(argument_types)
    return entry


@compiled
def _fill_rows(fun: Any, points: Floats, args: tuple[Any, ...], values: Floats) -> int:
    """Returns the number of points done, which falls short where `fun` changes its length."""
    x = np.empty(points.shape[1])
    for i in range(len(points)):
        for j in range(x.size):
            x[j] = points[i, j]
        rows = np.asarray(fun(x, *args))
        if rows.size != values.shape[1]:
            return i
        for j, row in enumerate(rows.flat):
            values[i, j] = row
    return len(points)


def compile_rows(block: FunctionBlock) -> CompiledRows | None:
    """A jitted constraint function at many points; None unless it returns plain numbers."""
    fun = function_type(block.fun, (POINT,), block.args)
    if fun is None:
        return None
    returned = fun.signature.return_type
    entries = returned.dtype if isinstance(returned, types.Array | types.UniTuple) else returned
    if not isinstance(entries, NUMBERS):
        return None
    fill = entry_point(_fill_rows, fun, POINTS, numba.typeof(block.args), POINTS)

    def rows_at(points: Floats) -> Floats:
        values = np.empty((len(points), block.lower.size))
        for i in range(fill(block.fun, points, block.args, values), len(points)):
            values[i] = block.value(points[i])  # which says what was wrong
        return values

    return rows_at
