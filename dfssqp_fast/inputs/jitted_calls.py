"""Calling the user's jitted functions from compiled loops that are cached on disk.

A loop takes the function by its address, in a handle. It is therefore compiled once
for each signature, and a new function of a known signature compiles nothing of ours.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError

from dfssqp_fast.core.handles import hold_function
from dfssqp_fast.core.jit import compiled
from dfssqp_fast.core.recompilation import (
    cached_per_compilation,
    fresh_copy,
    is_current,
    recompilations,
)
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.constraint_forms import FunctionBlock
from dfssqp_fast.inputs.jitted_signatures import declared_signatures

POINT = types.float64[::1]
NUMBERS = (types.Float, types.Integer, types.Boolean)

CompiledRows = Callable[[Floats], Floats]


@dataclass
class TypedCall:
    """A call of a jitted function that compiled code can make.

    Attributes:
        function: what to call by name. It runs the code that a call from Python would.
        given, returned: the types of the arguments and of the value.
    """

    function: Any
    given: tuple[Any, ...]
    returned: Any

    @functools.cached_property
    def handle(self) -> Any:
        """What a cached loop takes, and calls as `.call`. It is valid while this object lives."""
        return hold_function(self._for_these_types, self.returned(*self.given))

    @functools.cached_property
    def _for_these_types(self) -> Any:
        """A call by address does not convert to the declared types, as one by name does."""
        if self.given in self.function.signatures:
            return self.function
        names = ", ".join(f"a{i}" for i in range(len(self.given)))  # *a would become one tuple
        return numba.njit(eval(f"lambda {names}: call({names})", {"call": self.function}))


def typed_call(
    function: Any, leading: tuple[Any, ...], args: tuple[Any, ...] = ()
) -> TypedCall | None:
    """`function(*leading, *args)`; None if only Python can make that call."""
    try:
        return _resolve(function, (*leading, *map(numba.typeof, args)))
    except (NumbaError, TypeError, ValueError):
        return None


@cached_per_compilation
def _resolve(function: Any, given: tuple[Any, ...]) -> TypedCall | None:
    if function.py_func.__code__.co_argcount != len(given):  # it has defaults, or takes *args
        return None
    is_inlined = function.targetoptions.get("inline", "never") != "never"
    is_new = given not in function.signatures and not declared_signatures(function)
    if (is_inlined or is_new) and not is_current(function):
        return None  # in either case numba would compile the source again
    signature = numba.typeof(function).get_call_type(function.typingctx, given, {})
    if signature is None or len(signature.args) != len(given):
        return None
    recompilations(function)  # so that this code is seen before it can be replaced
    if is_inlined:  # into each loop that we compile, with the globals of that later moment
        function = fresh_copy(function, inline="never")
        function.compile(signature)
        function.disable_compile()
    return TypedCall(function, given, signature.return_type)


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


def rows_call(block: FunctionBlock) -> TypedCall | None:
    """The call of a jitted constraint function; None unless it returns plain numbers."""
    call = typed_call(block.fun, (POINT,), block.args)
    if call is None:
        return None
    several = isinstance(call.returned, types.Array | types.UniTuple | types.List)
    return call if isinstance(call.returned.dtype if several else call.returned, NUMBERS) else None


def compile_rows(block: FunctionBlock) -> CompiledRows | None:
    """A jitted constraint function at many points, if it can have a compiled loop."""
    call = rows_call(block)
    if call is None:
        return None

    def rows_at(points: Floats) -> Floats:
        values = np.empty((len(points), block.lower.size))
        for i in range(_fill_rows(call.handle, points, block.args, values), len(points)):
            values[i] = block.value(points[i])  # which says what was wrong
        return values

    rows_at(np.empty((0, 0)))  # compiles the loop
    return rows_at
