"""Compilation of our own functions, cached on disk.

The cache needs private names of numba. Under a release that lacks one, each process compiles anew.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """`numba.njit`, cached on disk, without the GIL, and with NumPy's rules for division by zero.

    The cache is renewed when the function's file changes, or any file of this package that it
    imports, directly or not.
    """
    dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
    with contextlib.suppress(ImportError, AttributeError, TypeError):
        from dfssqp_fast.core.disk_cache import disk_cache

        dispatcher._cache = disk_cache(function)
    return cast(Function, dispatcher)
