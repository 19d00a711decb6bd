"""Handles, in which a compiled loop takes a jitted function by its address.

The loop is then compiled once for each signature, and does not compile the function again.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numba
from numba import types
from numba.experimental import structref

from dfssqp_fast.core.jit import compiled


@structref.register
class _HandleType(types.StructRef):  # type: ignore[misc]
    """Holds a function's addresses, which numba would look up anew at each call, for 150 µs."""


structref.define_boxing(_HandleType, structref.StructRefProxy)


@compiled
def _hold(handle_type: Any, function: Any) -> Any:
    held = structref.new(handle_type)
    held.call = function
    return held


def hold_function(function: Any, signature: Any) -> Any:
    """What a loop takes, and calls as `.call`. It is valid while `function` lives."""
    if numba.config.DISABLE_JIT:
        return SimpleNamespace(call=function)
    its_type = types.FunctionType(signature)
    handle_type = _HandleType([("call", its_type)])
    # Calling `_hold` itself would type the function by its identity, and compile for each.
    hold = _hold.compile((types.TypeRef(handle_type), its_type))  # type: ignore[attr-defined]
    return hold(handle_type, function)
