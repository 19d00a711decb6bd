"""The ways in which the kernel's functions are handed to numba.

None allocates, so none counts references (`_nrt=False`). None uses fastmath, so every kernel, and
Python too, rounds alike. Called from Python, a `stage` or `seldom` function runs as Python, which
spares numba a wrapper for each.
"""

from __future__ import annotations

from typing import cast

import numba
from numba.extending import register_jitable

from dfssqp_fast.core.jit import Function, compiled


def entry(function: Function) -> Function:
    """Called from outside the kernel: `njit`, and cached on disk with all that it calls."""
    return compiled(function, _nrt=False)


def stage(function: Function) -> Function:
    """Part of every iteration. It is merged into its caller, whose loop LLVM can then vectorise."""
    jitable = register_jitable(error_model="numpy", _nrt=False, forceinline=True)
    return cast(Function, jitable(function))


def seldom(function: Function) -> Function:
    """Called only now and then, for one run at a time."""
    jitable = register_jitable(error_model="numpy", _nrt=False, forceinline=False)
    return cast(Function, jitable(function))


def inline(function: Function) -> Function:
    """A short loop, which is copied into its caller while that still knows the loop's length."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
