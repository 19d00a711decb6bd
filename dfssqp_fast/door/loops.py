"""Calling the user's jitted functions from compiled loops that are cached on disk.

A loop takes the function by its address, in a `handle`. It is therefore compiled once
for each signature, and a new function of a known signature compiles nothing of ours.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.experimental import structref

from dfssqp_fast.door.constraint_forms import Block, FunctionBlock, LinearBlock
from dfssqp_fast.door.functions import Function
from dfssqp_fast.engine import Floats
from dfssqp_fast.kernel.jit import compiled

POINT = types.float64[::1]
NUMBERS = (types.Float, types.Integer, types.Boolean)
REMEMBERED_FUNCTIONS = 64

_jit: Callable[[Function], Function] = numba.njit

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


def _rows_type(block: FunctionBlock) -> Any:
    """The type of a jitted constraint function; None unless it returns plain numbers."""
    fun = function_type(block.fun, (POINT,), block.args)
    if fun is None:
        return None
    returned = fun.signature.return_type
    several = isinstance(returned, types.Array | types.UniTuple | types.List)
    return fun if isinstance(returned.dtype if several else returned, NUMBERS) else None


def compile_rows(block: FunctionBlock) -> CompiledRows | None:
    """A jitted constraint function at many points, if it can have a compiled loop."""
    fun = _rows_type(block)
    if fun is None:
        return None
    held = handle(block.fun, fun)

    def rows_at(points: Floats) -> Floats:
        values = np.empty((len(points), block.lower.size))
        for i in range(_fill_rows(held, points, block.args, values), len(points)):
            values[i] = block.value(points[i])  # which says what was wrong
        return values

    return rows_at


def join_blocks(blocks: Sequence[Block]) -> Function | None:
    """One jitted c(x) − lower, if every block compiles. A plain c(x) = 0 is returned as it is."""
    types_found = [_rows_type(block) for block in blocks if isinstance(block, FunctionBlock)]
    if any(found is None for found in types_found):
        return None
    first = blocks[0]
    if len(blocks) == 1 and isinstance(first, FunctionBlock):
        is_matrix = getattr(types_found[0].signature.return_type, "ndim", 1) != 1
        if not (first.args or first.lower.any() or is_matrix):
            return first.fun
    return functools.reduce(_one_after_another, map(_residual, blocks))


def _residual(block: Block) -> Function:
    lower = block.lower
    if isinstance(block, LinearBlock):
        matrix = block.matrix
        return _jit(lambda x: np.array([np.sum(row * x) for row in matrix]) - lower)
    fun, args = block.fun, block.args

    def residual(x: Floats) -> Any:
        rows = np.asarray(fun(x.copy(), *args)).ravel()
        if rows.size != lower.size:
            raise ValueError("A constraint function changed its length.")
        return rows - lower

    return _jit(residual)


def _one_after_another(first: Function, second: Function) -> Function:
    return _jit(lambda x: np.concatenate((first(x), second(x))))
