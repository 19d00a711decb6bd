"""Evaluation of whole batches in compiled code, when the objective and `sample` are jitted."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numba
import numpy as np
from numba import types

from dfssqp_fast.door.functions import Objective, Sample
from dfssqp_fast.door.loops import NUMBERS, POINT, POINTS, entry_point, function_type
from dfssqp_fast.drivers.pending import Pace, Pending
from dfssqp_fast.drivers.streams import SEED_LIMIT, sample_generator
from dfssqp_fast.engine import Floats, Ints, Mask
from dfssqp_fast.kernel.jit import compiled

GENERATOR = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
INDICES = types.int64[::1]
_WORK = types.Tuple((POINTS, INDICES, POINT, types.boolean[::1]))

Work = tuple[Floats, Ints, Floats, Mask]
"""A batch's points, the indices to evaluate, and its `values` and `known`, filled as we go."""


@compiled
def _copy_point(points: Floats, i: int, x: Floats) -> None:
    for j in range(x.size):
        x[j] = points[i, j]


@compiled
def _evaluate(fun: Any, args: tuple[Any, ...], work: Work) -> None:
    points, indices, values, known = work
    x = np.empty(points.shape[1])
    for i in indices:
        _copy_point(points, i, x)
        values[i] = fun(x, *args)
        known[i] = True


@compiled
def _evaluate_on_seeds(fun: Any, args: tuple[Any, ...], work: Work, seeds: Ints) -> None:
    points, indices, values, known = work
    x = np.empty(points.shape[1])
    for place, i in enumerate(indices):
        _copy_point(points, i, x)
        values[i] = fun(x, seeds[place], *args)
        known[i] = True


@compiled
def _evaluate_on_draws(
    fun: Any, args: tuple[Any, ...], work: Work, sample: Any, rng: Any, draws: Ints
) -> None:
    """`draws` rise, and count from the generator's next sample."""
    points, indices, values, known = work
    x = np.empty(points.shape[1])
    xi, number = sample(rng), 0
    for place, i in enumerate(indices):
        while number < draws[place]:
            xi, number = sample(rng), number + 1
        _copy_point(points, i, x)
        values[i] = fun(x, xi, *args)
        known[i] = True


def call_types(objective: Objective, sample: Sample) -> tuple[Any, Any] | None:
    """The types of the jitted `fun` and `sample`; None if their values need Python's checks."""
    draw, drawn = None, [] if sample is None else [types.int64]
    if callable(sample):
        draw = function_type(sample, (GENERATOR,))
        if draw is None or draw.signature.return_type in (types.none, GENERATOR):
            return None
        drawn = [draw.signature.return_type]
    fun = function_type(objective.fun, (POINT, *drawn), objective.args)
    return (
        (fun, draw) if fun is not None and isinstance(fun.signature.return_type, NUMBERS) else None
    )


def compiled_loop(objective: Objective, sample: Sample) -> Callable[..., None] | None:
    """The loop for these jitted functions, if they can have one."""
    found = call_types(objective, sample)
    if found is None:
        return None
    fun, draw = found
    leading = fun, numba.typeof(objective.args), _WORK
    if sample is None:
        return entry_point(_evaluate, *leading)
    if draw is None:
        return entry_point(_evaluate_on_seeds, *leading, INDICES)
    return entry_point(_evaluate_on_draws, *leading, draw, GENERATOR, INDICES)


class CompiledEvaluator:
    """Drives a `compiled_loop` in slices, since compiled code does not notice Ctrl-C."""

    def __init__(
        self, loop: Callable[..., None], objective: Objective, sample: Sample, seed: int, run: int
    ) -> None:
        self._loop = loop
        self._objective = objective
        self._sample = sample
        self._key = seed, run
        self._stream: int | None = None
        self._next_draw = 0
        self._pace = Pace()

    def fill(self, pending: Pending, pause: Callable[[], None]) -> None:
        todo = pending.in_order_of_draws()
        draws = pending.draws[todo].astype(np.int64, copy=False)
        while True:
            size = min(self._pace.size, len(todo))
            if callable(self._sample):  # a sample does not outlive its slice
                size = int(draws.searchsorted(draws[size - 1], side="right"))
            work = pending.points, todo[:size], pending.values, pending.known
            drawing = self._drawing(pending.stream, draws[:size])
            started = perf_counter()
            self._loop(self._objective.fun, self._objective.args, work, *drawing)
            self._pace.observe(size, perf_counter() - started)
            todo, draws = todo[size:], draws[size:]
            if len(todo) == 0:
                return
            pause()

    def _drawing(self, stream: int, draws: Ints) -> tuple[Any, ...]:
        """The loop's last arguments, which give it the samples numbered `draws`."""
        if self._sample is None:
            return ()
        if stream != self._stream or draws[0] < self._next_draw:
            self._generator = sample_generator(*self._key, stream)
            self._stream, self._next_draw = stream, 0
        ahead = draws - self._next_draw
        self._next_draw = int(draws[-1]) + 1
        if isinstance(self._sample, str):
            return (self._generator.integers(SEED_LIMIT, size=ahead[-1] + 1)[ahead],)
        return self._sample, self._generator, ahead

    def close(self) -> None:
        """Nothing was started."""
