"""Jitted and linear constraints joined into the one c(x) = 0 that the paper's loop calls."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np

from dfssqp_fast.core.recompilation import cached_per_compilation, is_current, recompilations
from dfssqp_fast.core.tuples import with_entry
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.constraint_forms import Block, FunctionBlock, LinearBlock
from dfssqp_fast.inputs.functions import Function
from dfssqp_fast.inputs.jitted_calls import POINT, TypedCall, rows_call, typed_call

LONGEST_TUPLE = 16
"""Up to this many rows travel as a tuple, which needs no allocation."""

_jit: Callable[[Function], Function] = numba.njit


@dataclass(frozen=True)
class _Recipe:
    """Blocks, equal where all that gets compiled in as a constant is."""

    constants: Hashable
    blocks: Sequence[Block] = field(compare=False)


def join_blocks(blocks: Sequence[Block]) -> Function | None:
    """One jitted c(x) − lower, if every block compiles. A plain c(x) = 0 is returned as it is."""
    if any(isinstance(block, FunctionBlock) and rows_call(block) is None for block in blocks):
        return None
    only = blocks[0] if len(blocks) == 1 else None
    if isinstance(only, FunctionBlock) and not (only.args or only.lower.any() or _rank(only) != 1):
        return _call_of(only).function  # type: ignore[no-any-return]
    try:
        constants = tuple(_frozen(_constants(block)) for block in blocks)
    except TypeError:
        return None
    return _join(_Recipe(constants, blocks))


def _call_of(block: FunctionBlock) -> TypedCall:
    call = rows_call(block)
    assert call is not None
    return call


def _rank(block: FunctionBlock) -> int:
    """The dimensions of the array that the function returns; 1 if it returns no array."""
    return int(getattr(_call_of(block).returned, "ndim", 1))


def _constants(block: Block) -> tuple[Any, ...]:
    if isinstance(block, LinearBlock):
        return block.matrix, block.lower
    # The cache keeps the function, and so its id.
    return id(block.fun), recompilations(block.fun), block.args, block.lower


def _frozen(value: Any) -> tuple[Any, ...]:
    if isinstance(value, tuple):
        return type(value), *map(_frozen, value)
    if not isinstance(value, np.ndarray | np.generic | int | float):
        raise TypeError(f"numba cannot compile a {type(value)} in as a constant")
    array = np.asarray(value)
    return type(value), array.dtype.str, array.shape, array.tobytes()


@cached_per_compilation
def _join(recipe: _Recipe) -> Function | None:
    # As constants the args have other types, for which numba compiles the function again.
    if any(
        isinstance(b, FunctionBlock) and b.args and not is_current(b.fun) for b in recipe.blocks
    ):
        return None
    m = sum(block.lower.size for block in recipe.blocks)
    zeros = (0.0,) * min(m, LONGEST_TUPLE)
    joined = _jit(lambda x: zeros) if m <= LONGEST_TUPLE else _jit(lambda x: np.empty(m))
    put = with_entry if m <= LONGEST_TUPLE else _jit(_array_setitem)
    first = 0
    for block in recipe.blocks:
        if isinstance(block, LinearBlock):
            joined = _add_matrix(joined, block, first, put)
        else:
            rows = _rows_of(block, keep_x=block is not recipe.blocks[-1])
            joined = _add_function(joined, rows, block.lower, first, put)
        first += block.lower.size
    return None if typed_call(joined, (POINT,)) is None else joined


def _array_setitem(values: Floats, i: int, value: float) -> Floats:
    values[i] = value
    return values


def _add_matrix(earlier: Function, block: LinearBlock, first: int, put: Function) -> Function:
    matrix, lower = block.matrix, block.lower

    def joined(x: Floats) -> Any:
        values = earlier(x)
        for i in range(matrix.shape[0]):
            total = 0.0
            for j in range(matrix.shape[1]):
                total += matrix[i, j] * x[j]
            values = put(values, first + i, total - lower[i])
        return values

    return _jit(joined)


def _add_function(
    earlier: Function, rows_of: Function, lower: Floats, first: int, put: Function
) -> Function:
    def joined(x: Floats) -> Any:
        values, rows = earlier(x), rows_of(x)
        if len(rows) != lower.size:
            raise ValueError("A constraint function changed its length.")
        for i in range(lower.size):
            values = put(values, first + i, rows[i] - lower[i])
        return values

    return _jit(joined)


def _rows_of(block: FunctionBlock, keep_x: bool) -> Function:
    """The block's values as a flat sequence. With `keep_x`, a later block still needs x."""
    args, fun = block.args, _call_of(block).function
    call = _jit((lambda x: fun(x.copy(), *args)) if keep_x else (lambda x: fun(x, *args)))
    if isinstance(_call_of(block).returned, numba.types.Number):
        return _jit(lambda x: (call(x),))
    return call if _rank(block) == 1 else _jit(lambda x: call(x).ravel())
