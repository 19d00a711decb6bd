"""SciPy's forms of callback."""

from __future__ import annotations

from collections.abc import Callable
from inspect import Parameter
from typing import Any

from scipy.optimize import OptimizeResult

from dfssqp_fast.inputs.functions import check_call, signature_of

Callback = Callable[[OptimizeResult], bool]
"""Takes the state after an iteration, and says whether to stop."""

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def read_callback(callback: Any) -> Callback | None:
    """One form for callback(intermediate_result), callback(x) and callback(x, state).

    Any of them stops the run by raising StopIteration; the last, as in trust-constr, also by
    returning True.
    """
    if callback is None:
        return None
    signature = signature_of(getattr(callback, "__wrapped__", callback))
    parameters = {} if signature is None else signature.parameters
    required = sum(p.kind in _POSITIONAL and p.default is p.empty for p in parameters.values())
    by_name = set(parameters) == {"intermediate_result"}
    if not by_name and required != 2:
        hint = "It may also be callback(intermediate_result), or callback(x, state)."
        check_call(callback, "callback", ["x"], hint)

    def wants_to_stop(state: OptimizeResult) -> bool:
        try:
            if required == 2:
                return bool(callback(state.x.copy(), state))
            if by_name:
                callback(intermediate_result=state)
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return wants_to_stop
