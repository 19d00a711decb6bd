"""Evaluation from Python in this process, point by point or vectorized."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

from dfssqp_fast.door.functions import Objective
from dfssqp_fast.drivers.interrupts import Interrupts
from dfssqp_fast.drivers.pending import Pace, Pending
from dfssqp_fast.drivers.streams import Sampler


class SerialEvaluator:
    def __init__(self, objective: Objective, sampler: Sampler | None, guard: Interrupts) -> None:
        self._objective = objective
        self._sampler = sampler
        self._guard = guard
        self._pace = Pace()

    def fill(self, pending: Pending, pause: Callable[[], None]) -> None:
        todo = pending.in_order_of_draws()
        while True:
            # A vectorized objective may cost as much for one point as for all: it gets them all.
            size = len(todo) if self._objective.vectorized else self._pace.size_with(self._sampler)
            indices, todo = todo[:size], todo[size:]
            values: list[float] = []
            started = perf_counter()
            try:
                with self._guard.exposed:
                    samples = pending.samples(self._sampler, indices)
                    self._objective.evaluate(pending.points[indices], samples, values)
            finally:
                pending.record(indices, values)
            self._pace.observe(len(indices), perf_counter() - started)
            if len(todo) == 0:
                return
            pause()

    def close(self) -> None:
        """Nothing was started."""
