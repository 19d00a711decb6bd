"""Evaluation of a batch in slices, spread over workers. The samples are drawn here."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from time import perf_counter
from typing import Any

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.job import Failure, Job
from dfssqp_fast.evaluation.pending import Pending, SliceSize
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.evaluation.workers import Parts, Workers, start_workers
from dfssqp_fast.inputs.functions import Objective

LONGEST_PART_SECONDS = 0.2
SHORTEST_PART_SECONDS = 0.01
"""Sending a part costs about a millisecond."""


@dataclass
class _Evaluated:
    """What comes back for a slice. `first` tells it from the others."""

    first: int
    values: list[Any]
    seconds: float
    failure: Failure | None


def _evaluate(
    objective: Objective, first: int, points: Floats, samples: list[Any] | None
) -> _Evaluated:
    values: list[Any] = []
    failure, started = None, perf_counter()
    try:
        objective.evaluate(points, samples, values)
    except BaseException as error:
        failure = Failure(error)
    return _Evaluated(first, values, perf_counter() - started, failure)


class ParallelEvaluator:
    """`key` must differ between any two calls that could share noise: see `Job`."""

    def __init__(
        self,
        objective: Objective,
        sampler: Sampler | None,
        workers: Workers,
        guard: Interrupts,
        key: tuple[int, ...],
    ) -> None:
        job = Job(partial(_evaluate, objective), (objective.fun, objective.args))
        self._workers = start_workers(workers, job, guard)
        self._vectorized = objective.vectorized
        self._sampler = sampler
        self._key = key
        self._parts_sent = 0
        self._longest = SliceSize(LONGEST_PART_SECONDS)
        self._shortest = SliceSize(SHORTEST_PART_SECONDS)

    @property
    def width(self) -> int:
        """How many calls can run at once."""
        return self._workers.width

    def fill(self, pending: Pending, pause: Callable[[], None]) -> None:
        self._workers.spread(self._parts(pending), self._collect, pause)

    def fill_all(self, batches: Iterator[Pending], pause: Callable[[], None]) -> None:
        """Take the next of `batches` whenever a worker needs work, before the others are done."""
        self._workers.spread(chain.from_iterable(map(self._parts, batches)), self._collect, pause)

    def _parts(self, pending: Pending) -> Parts:
        todo = pending.in_order_of_draws()
        fair_share = math.ceil(len(todo) / self._workers.width)
        while len(todo):
            size = fair_share
            if not self._vectorized:
                size = min(size, self._part_size(pending, len(todo)))
            indices, todo = todo[:size], todo[size:]
            samples = pending.samples(self._sampler, indices)
            self._parts_sent += 1
            arguments = int(indices[0]), pending.points[indices], samples
            yield (pending, indices), ((*self._key, self._parts_sent), arguments)

    def _part_size(self, pending: Pending, left: int) -> int:
        """Parts shrink towards the batch's end, so that the workers finish together."""
        tapered = max(math.ceil(left / (2 * self._workers.width)), self._shortest.size)
        return min(tapered, self._longest.size_for(pending, self._sampler))

    def _collect(self, tag: tuple[Pending, Ints], evaluated: Any) -> BaseException | None:
        pending, indices = tag
        if not isinstance(evaluated, _Evaluated) or evaluated.first != indices[0]:
            raise InputError("workers(function, items) must return the results in their order.")
        try:
            pending.record(indices, evaluated.values)
        except InputError as error:  # returned, so that the other workers' calls are kept
            return error
        if evaluated.failure is not None:
            return evaluated.failure.error
        for slices in (self._longest, self._shortest):
            slices.observe(len(indices), evaluated.seconds)
        return None

    def close(self) -> None:
        self._workers.close()
