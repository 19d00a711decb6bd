"""How a test problem is written down, before noise is added and anything is compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

Objective = Callable[[Any], Any]
Rows = Callable[[Any], tuple[Any, ...]]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def no_rows(x: Any) -> tuple[Any, ...]:
    """The constraints of a problem that has none."""
    return ()


@dataclass(frozen=True, kw_only=True)
class Statement:
    """Minimise f(x) subject to c(x) = 0, or ≥ 0 in the last `inequalities` rows, within bounds.

    f and c index x and use NumPy's functions only. So numba compiles them without an
    allocation, and as plain Python they take complex points and (d, n) arrays of points.
    """

    f: Objective
    c: Rows = no_rows
    x0: Sequence[float]
    inequalities: int = 0
    lower: float | Sequence[float] = -float("inf")
    upper: float | Sequence[float] = float("inf")


def helper(function: _Function) -> _Function:
    """Let compiled statements call `function`, which stays plain Python."""
    return cast(_Function, register_jitable(error_model="numpy")(function))
