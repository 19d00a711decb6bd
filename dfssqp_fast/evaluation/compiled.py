"""Evaluation of whole batches in compiled code, when the objective and `sample` are jitted."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numba
import numpy as np
from numba import types

from dfssqp_fast.core.jit import compiled
from dfssqp_fast.core.seeds import SEED_LIMIT, sample_generator
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.evaluation.pending import Pending, SliceSize
from dfssqp_fast.inputs import Setup
from dfssqp_fast.inputs.functions import Objective, Sample
from dfssqp_fast.inputs.jitted_calls import NUMBERS, POINT, TypedCall, typed_call

GENERATOR = numba.typeof(np.random.default_rng(0))

Calls = tuple[TypedCall, TypedCall | None]
"""Of the objective, and of `sample` if that is a function."""
Work = tuple[Floats, Ints, Floats, Mask]
"""A batch's points, the indices to evaluate, and its `values` and `known`, filled as we go."""


@compiled
def _copy_point(points: Floats, i: int, x: Floats) -> None:
    for j in range(x.size):
        x[j] = points[i, j]


@compiled
def _evaluate(held: Any, args: tuple[Any, ...], work: Work) -> None:
    points, indices, values, known = work
    fun, x = held.call, np.empty(points.shape[1])
    for i in indices:
        _copy_point(points, i, x)
        values[i] = fun(x, *args)
        known[i] = True


@compiled
def _evaluate_on_seeds(held: Any, args: tuple[Any, ...], work: Work, seeds: Ints) -> None:
    points, indices, values, known = work
    fun, x = held.call, np.empty(points.shape[1])
    for place, i in enumerate(indices):
        _copy_point(points, i, x)
        values[i] = fun(x, seeds[place], *args)
        known[i] = True


@compiled
def _evaluate_on_draws(
    held: Any, args: tuple[Any, ...], work: Work, held_sample: Any, rng: Any, draws: Ints
) -> None:
    """`draws` rise, and count from the generator's next sample."""
    points, indices, values, known = work
    fun, x = held.call, np.empty(points.shape[1])
    sample = held_sample.call
    if indices.size == 0:
        return
    xi, number = sample(rng), 0
    for place, i in enumerate(indices):
        while number < draws[place]:
            xi, number = sample(rng), number + 1
        _copy_point(points, i, x)
        values[i] = fun(x, xi, *args)
        known[i] = True


def typed_calls(objective: Objective, sample: Sample) -> Calls | None:
    """None if the values of the jitted `fun` and `sample` need Python's checks."""
    draw, drawn = None, [] if sample is None else [types.int64]
    if callable(sample):
        draw = typed_call(sample, (GENERATOR,))
        if draw is None or draw.returned in (types.none, GENERATOR):
            return None
        drawn = [types.unliteral(draw.returned)]
    fun = typed_call(objective.fun, (POINT, *drawn), objective.args)
    return (fun, draw) if fun is not None and isinstance(fun.returned, NUMBERS) else None


class CompiledEvaluator:
    """Drives a compiled loop in slices, since compiled code does not notice Ctrl-C."""

    def __init__(self, objective: Objective, setup: Setup, calls: Calls) -> None:
        self._objective = objective
        self._sample = setup.sample
        self._fun_call, self._sample_call = calls
        self._key = setup.seed, setup.task.run
        self._stream: int | None = None
        self._next_draw = 0
        self._slice = SliceSize()

    def warm_up(self, d: int) -> None:
        """Compile or load the loop, by running it on no point."""
        none = np.empty(0, np.int64)
        work = np.empty((0, d)), none, np.empty(0), np.empty(0, np.bool_)
        self._run(work, none, sample_generator(*self._key, 0))

    def fill(self, pending: Pending, pause: Callable[[], None]) -> None:
        todo = pending.in_order_of_draws()
        draws = pending.draws[todo].astype(np.int64, copy=False)
        while True:
            size = min(self._slice.size, len(todo))
            if callable(self._sample):  # a sample does not outlive its slice
                size = int(draws.searchsorted(draws[size - 1], side="right"))
            work = pending.points, todo[:size], pending.values, pending.known
            started = perf_counter()
            self._run(work, *self._place(pending.stream, draws[:size]))
            self._slice.observe(size, perf_counter() - started)
            todo, draws = todo[size:], draws[size:]
            if len(todo) == 0:
                return
            pause()

    def _place(self, stream: int, draws: Ints) -> tuple[Ints, Any]:
        """`draws` as counted from a generator's next sample, and that generator."""
        if self._sample is None:
            return draws, None
        if stream != self._stream or draws[0] < self._next_draw:
            self._generator = sample_generator(*self._key, stream)
            self._stream, self._next_draw = stream, 0
        ahead = draws - self._next_draw
        self._next_draw = int(draws[-1]) + 1
        return ahead, self._generator

    def _run(self, work: Work, ahead: Ints, generator: Any) -> None:
        leading = self._fun_call.handle, self._objective.args, work
        if self._sample is None:
            _evaluate(*leading)
        elif self._sample_call is None:
            seeds = generator.integers(SEED_LIMIT, size=ahead.max(initial=0) + 1)
            _evaluate_on_seeds(*leading, seeds[ahead])
        else:
            _evaluate_on_draws(*leading, self._sample_call.handle, generator, ahead)

    def close(self) -> None:
        """Nothing was started."""
