"""The compiled loop: a problem of jitted functions, and how it advances a workspace."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numba
import numpy as np
from numba import types

from dfssqp_fast.core.handles import hold_function
from dfssqp_fast.methods.paper.kernel import drivers, step
from dfssqp_fast.methods.paper.kernel.memory import MemoryType
from dfssqp_fast.methods.paper.kernel.workspace import Workspace

Function = Callable[..., Any]
Generators = Sequence[np.random.Generator]
Loops = dict[tuple[MemoryType, int], Function]
"""A problem's compiled drivers, by the kernel and the number of generators."""


@dataclass(frozen=True)
class Jitted:
    """A problem of jitted functions: `fun(x, [xi,] *args)`, `constraints(x)` and `sample(rng)`."""

    fun: Function
    constraints: Function | None = None
    sample: Function | Literal["seed"] | None = None
    args: tuple[Any, ...] = ()
    loops: Loops = field(default_factory=dict, init=False, repr=False, compare=False)

    def driver(self) -> Any:
        return drivers.probing_loop(self.fun, self.constraints, sampler(self))


@dataclass(frozen=True)
class Derivatives:
    """A problem for the derivative-based method, as one jitted function.

    `fill(x, lam, xi, c, g, G, H, *args)` writes the constraints, the sampled gradient, the
    Jacobian, and the sampled Hessian of the Lagrangian, which in first order is 0×0.
    """

    fill: Function
    sample: Function | Literal["seed"]
    args: tuple[Any, ...] = ()
    loops: Loops = field(default_factory=dict, init=False, repr=False, compare=False)

    def driver(self) -> Any:
        return drivers.derivative_loop(self.fill, sampler(self))


Oracle = Jitted | Derivatives


def advance(work: Workspace, oracle: Oracle, generators: Generators, count: int) -> None:
    """Run `count` iterations in each lane that holds a run, with that lane's generator."""
    # numba compiles anew for each length of a tuple, so idle lanes get a generator too.
    padded = (*generators, *tuple(generators[:1]) * (work.width - len(generators)))
    arguments = _halves(work.kind), work.memory, padded, oracle.args, count
    # Finding the driver and the arguments' types takes as long as a thousand iterations.
    if (key := (work.kind, len(padded))) not in oracle.loops:
        drive = oracle.driver()
        is_python = numba.config.DISABLE_JIT
        oracle.loops[key] = (
            drive if is_python else drive.compile(tuple(map(numba.typeof, arguments)))
        )
    with work.running():
        oracle.loops[key](*arguments)


def sampler(oracle: Oracle) -> Function | None:
    """The oracle's jitted `sample(rng)`, if it has one."""
    return drivers.draw_seed if isinstance(oracle.sample, str) else oracle.sample


def discard_samples(oracle: Oracle, generator: np.random.Generator, count: int) -> None:
    """Move a generator on by a number of samples."""
    drivers.discarding_loop(sampler(oracle))(generator, count)


@functools.cache
def _halves(kind: MemoryType) -> tuple[Any, ...]:
    return tuple(hold_function(half, types.none(kind)) for half in (step.propose, step.absorb))
