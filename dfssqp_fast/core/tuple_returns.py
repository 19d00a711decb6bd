"""Spares constraint functions that end in `return np.array([...])` their allocation.

On a small problem, five such arrays cost three times as much as the rest of an iteration in lanes.
The compiled loop only copies the numbers out, so a tuple serves it as well.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder, run_frontend
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import NumbaError
from numba.core.ir_utils import get_definition, guard
from numba.core.untyped_passes import IRProcessing

_POINT = types.float64[::1]


@functools.lru_cache(maxsize=256)
def returning_tuples(function: Any) -> Callable[..., Any]:
    """A jitted function of x, recompiled to return tuples of floats where that is safe."""
    options = function.targetoptions
    if function.locals or options.get("fastmath") or not _rewrite(run_frontend(function.py_func)):
        return function  # type: ignore[no-any-return]
    lean = numba.jit(pipeline_class=_TupleCompiler, **options)(function.py_func)
    try:
        lean.compile((_POINT,))
    except NumbaError:  # Such as one branch that returns a literal, and another an array.
        return function  # type: ignore[no-any-return]
    returned = lean.nopython_signatures[0].return_type
    is_flat = isinstance(returned, types.UniTuple) and returned.dtype == types.float64
    return lean if is_flat else function  # type: ignore[no-any-return]


def _rewrite(code: Any) -> bool:
    """Turn each returned `np.array([...])` into the tuple of its entries; True if there was one."""
    found = False
    for block in code.blocks.values():
        if isinstance(block.terminator, ir.Return):
            found |= _rewrite_return(code, block.body)
    return found


def _rewrite_return(code: Any, body: list[Any]) -> bool:
    # Only the list, the call and the return in a row: then nothing else has seen list or array.
    values: list[Any] = [getattr(statement, "value", None) for statement in body[-4:-1]]
    if [getattr(value, "op", None) for value in values] != ["build_list", "call", "cast"]:
        return False
    entries, call, cast = values
    chained = call.args == [body[-4].target] and cast.value == body[-3].target
    if not chained or call.kws or _callee(code, call) is not np.array:
        return False
    body[-3].value = ir.Expr.build_tuple(entries.items, call.loc)
    body[-4].value = ir.Const(None, call.loc)
    return True


def _callee(code: Any, call: Any) -> object:
    name = guard(get_definition, code, call.func)
    if getattr(name, "op", None) == "getattr":
        module = guard(get_definition, code, name.value)
        return getattr(getattr(module, "value", None), name.attr, None)
    return getattr(name, "value", None)


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReturnTuples(FunctionPass):  # type: ignore[misc]
    _name = "dfssqp_return_tuples"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        return _rewrite(state.func_ir)


class _TupleCompiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_ReturnTuples, IRProcessing)
        passes.finalize()
        return [passes]
