"""Calling the user's jitted functions from compiled loops that are cached on disk.

A loop takes the function by its address, in a `handle`. It is therefore compiled once
for each signature, and a new function of a known signature compiles nothing of ours.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.experimental import structref

from dfssqp_fast.core.jit import compiled
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.constraint_forms import FunctionBlock

POINT = types.float64[::1]
NUMBERS = (types.Float, types.Integer, types.Boolean)
REMEMBERED_FUNCTIONS = 64

CompiledRows = Callable[[Floats], Floats]


def function_type(function: Any, leading: tuple[Any, ...], args: tuple[Any, ...] = ()) -> Any:
    """The type of `function(*leading, *args)`; None if only Python can make that call."""
    try:
        return _resolve(function, (*leading, *map(numba.typeof, args)))
    except (NumbaError, TypeError, ValueError):
        return None


@functools.lru_cache(maxsize=REMEMBERED_FUNCTIONS)
def _resolve(function: Any, wanted: tuple[Any, ...]) -> Any:
    signature = numba.typeof(function).get_call_type(function.typingctx, wanted, {})
    if signature is None or len(signature.args) != len(wanted):  # defaults were filled in
        return None
    if function.get_compile_result(signature).objectmode:
        return None
    return types.FunctionType(signature)


@structref.register
class _HandleType(types.StructRef):  # type: ignore[misc]
    """Holds a function's addresses, which numba would look up anew at each call, for 150 µs."""


structref.define_boxing(_HandleType, structref.StructRefProxy)


@compiled
def _hold(handle_type: Any, function: Any) -> Any:
    held = structref.new(handle_type)
    held.call = function
    return held


@functools.lru_cache(maxsize=REMEMBERED_FUNCTIONS)
def handle(function: Any, its_type: Any) -> Any:
    """What a loop takes for `function`, and calls as `.call`. The caller keeps `function` alive."""
    handle_type = _HandleType([("call", its_type)])
    # Calling `_hold` itself would type the function by its identity, and compile for each.
    return _hold.compile((types.TypeRef(handle_type), its_type))(handle_type, function)  # type: ignore[attr-defined]


@compiled
def _fill_rows(held: Any, points: Floats, args: tuple[Any, ...], values: Floats) -> int:
    """Returns the number of points done, which falls short where `fun` changes its length."""
    fun, x = held.call, np.empty(points.shape[1])
    for i in range(len(points)):
        for j in range(x.size):
            x[j] = points[i, j]
        rows = np.asarray(fun(x, *args))
        if rows.size != values.shape[1]:
            return i
        for j, row in enumerate(rows.flat):
            values[i, j] = row
    return len(points)


def rows_type(block: FunctionBlock) -> Any:
    """The type of a jitted constraint function; None unless it returns plain numbers."""
    fun = function_type(block.fun, (POINT,), block.args)
    if fun is None:
        return None
    returned = fun.signature.return_type
    several = isinstance(returned, types.Array | types.UniTuple | types.List)
    return fun if isinstance(returned.dtype if several else returned, NUMBERS) else None


def compile_rows(block: FunctionBlock) -> CompiledRows | None:
    """A jitted constraint function at many points, if it can have a compiled loop."""
    fun = rows_type(block)
    if fun is None:
        return None
    held = handle(block.fun, fun)

    def rows_at(points: Floats) -> Floats:
        values = np.empty((len(points), block.lower.size))
        for i in range(_fill_rows(held, points, block.args, values), len(points)):
            values[i] = block.value(points[i])  # which says what was wrong
        return values

    return rows_at
