"""The loops that call the user's jitted functions between the kernel's two halves.

numba compiles one for each set of functions. It is handed the halves, which are cached on disk, so
a new objective compiles only this much.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from dfssqp_fast.core.recompilation import cached_per_compilation
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.paper.kernel.decorators import inline
from dfssqp_fast.methods.paper.kernel.memory import Memory, spare_point

Function = Callable[..., Any]

_driver = numba.njit(nogil=True, no_cfunc_wrapper=True)


@numba.njit  # type: ignore[untyped-decorator]
def draw_seed(generator: np.random.Generator) -> Any:
    return generator.integers(0, 2**32)


def _flat(values: Any) -> Any:
    """A number, tuple, list or array as a sequence of numbers of one type."""
    return np.ravel(values)


@overload(_flat, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _flat_when_compiled(values: Any) -> Any:
    """Only a tuple of mixed types, or an array of several axes, may cost an allocation."""
    if isinstance(values, types.Number | types.Boolean):
        return lambda values: (values,)
    if isinstance(values, types.Tuple):
        return lambda values: np.array(values, np.float64)
    if getattr(values, "ndim", 1) != 1:
        return lambda values: values.ravel()
    return lambda values: values


@inline
def _copy(source: Floats, target: Floats, n: int) -> Floats:
    for i in range(n):
        target[i] = source[i]
    return target


@cached_per_compilation
def discarding_loop(sample: Any) -> Any:
    """A function that moves a generator on by a number of samples."""

    def discard(generator: np.random.Generator, count: int) -> None:
        for _ in range(count):
            sample(generator)

    return _driver(discard)


@cached_per_compilation
def probing_loop(fun: Function, constraints: Any, sample: Any) -> Any:
    """A function that makes iterations of the derivative-free method."""

    def drive(halves: Any, runs: Memory, generators: Any, args: Any, count: int) -> None:
        propose, absorb = halves[0].call, halves[1].call
        point = spare_point(runs)  # Filled afresh for each call, which may overwrite it.
        probes = 4 if runs.hessian else 2
        for _ in range(count):
            propose(runs)
            for lane in range(runs.lanes):
                w = runs[lane]
                xi = () if sample is None else (sample(generators[lane]),)
                for probe in range(probes):
                    value = fun(_copy(w.points[probe], point, w.d), *xi, *args)
                    _store(value, w.F[probe:], 1)
            if constraints is not None:
                for lane in range(runs.lanes):
                    w = runs[lane]
                    for probe in range(probes):
                        rows = constraints(_copy(w.points[probe], point, w.d))
                        _store(rows, w.c_probes[probe], w.m)
                    _store(constraints(_copy(w.x, point, w.d)), w.c, w.m)
            absorb(runs)

    return _driver(drive)


@inline
def _store(returned: Any, target: Floats, m: int) -> None:
    values = _flat(returned)
    if len(values) != m:
        raise ValueError("a jitted objective or constraint function changed its number of values")
    for j in range(m):
        target[j] = values[j]


@functools.lru_cache(maxsize=256)
def derivative_loop(fill: Function, sample: Any) -> Any:
    """A function that makes iterations of the derivative-based method."""

    def drive(halves: Any, runs: Memory, generators: Any, args: Any, count: int) -> None:
        propose, absorb = halves[0].call, halves[1].call
        d, m, side = runs.d, runs.m, runs.d * runs.hessian
        x, lam, c, g = np.zeros(d), np.zeros(m), np.zeros(m), np.zeros(d)
        G, H = np.zeros((m, d)), np.zeros((side, side))
        for _ in range(count):
            propose(runs)
            for lane in range(runs.lanes):
                w = runs[lane]
                for i in range(d):
                    x[i] = w.x[i]
                for j in range(m):
                    lam[j] = w.lam[j]
                fill(x, lam, sample(generators[lane]), c, g, G, H, *args)
                for j in range(m):
                    w.c[j] = c[j]
                for i in range(d):
                    w.g_hat[i] = g[i]
                    for j in range(m):
                        w.G_hat[j, i] = G[j, i]
                    for j in range(side):
                        w.H_hat[i, j] = H[i, j]
            absorb(runs)

    return _driver(drive)
