"""Building a tuple entry by entry in compiled code, where an array would cost an allocation."""

from __future__ import annotations

from typing import Any

from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import overload


def with_entry(numbers: tuple[float, ...], index: int, value: float) -> tuple[float, ...]:
    """A tuple of floats, with `value` at `index`, which must be in range."""
    return (*numbers[:index], value, *numbers[index + 1 :])


@overload(with_entry, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _with_entry_when_compiled(numbers: Any, index: Any, value: Any) -> Any:
    return lambda numbers, index, value: tuple_setitem(numbers, index, float(value))
