"""The three ways in which the kernel's functions are passed to `numba.njit`.

None allocates, so none counts references (`_nrt=False`). None uses fastmath, so every kernel, and
Python too, rounds alike.
"""

from __future__ import annotations

from typing import cast

import numba

from dfssqp_fast.core.jit import Function, compiled


def stage(function: Function) -> Function:
    """Part of every iteration. It is merged into its caller, whose loop LLVM can then vectorise."""
    return compiled(function, _nrt=False, forceinline=True, no_cfunc_wrapper=True)


def separate(function: Function) -> Function:
    """Called from Python or only now and then, so it stays a function of its own."""
    return compiled(function, _nrt=False)


def inline(function: Function) -> Function:
    """A short loop, which is copied into its caller while that still knows the loop's length."""
    return cast(Function, numba.njit(inline="always")(function))
