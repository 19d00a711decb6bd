"""The forms of `workers=`, behind one way to spread the parts of a job."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, Protocol

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.job import Job
from dfssqp_fast.evaluation.pending import SLICE_SECONDS
from dfssqp_fast.evaluation.pool import START_METHOD, ProcessPool, usable_cores
from dfssqp_fast.inputs.limits import MAX_WORKERS
from dfssqp_fast.inputs.values import show

Workers = int | Executor | Callable[..., Any] | Any
"""A number of processes, an Executor, a map-like callable, or a Dask client."""

Parts = Iterator[tuple[Any, Any]]
"""Pairs of a tag, which stays here, and a part for the job."""
Collect = Callable[[Any, Any], BaseException | None]
"""Takes a tag and what the job returned; gives the exception that this holds, if any."""

ASSUMED_WIDTH = 64
"""How many workers we keep busy when they do not say how many they are."""
GRACE_SECONDS = 0.5
"""How long running parts may take to come in after Ctrl-C."""


def read_workers(workers: Workers) -> Workers:
    """Check `workers`. A number comes back positive: -1 means every core."""
    if workers is None:  # as in SciPy
        return 1
    if isinstance(workers, numbers.Integral):
        if workers == -1 or 1 <= int(workers) <= MAX_WORKERS:
            return usable_cores() if workers == -1 else int(workers)
    elif callable(workers) or hasattr(workers, "submit") or hasattr(workers, "map"):
        return workers
    raise InputError(
        f"workers must be a number from 1 to {MAX_WORKERS:,}, -1 for every core, an Executor, "
        f"a map-like callable or a Dask client, not {show(workers)}."
    )


def is_serial(workers: Workers) -> bool:
    return isinstance(workers, int) and workers == 1


def read_asynchronous(asynchronous: object, workers: Workers) -> bool | None:
    """False if the checked `workers` cannot take one call at a time."""
    if asynchronous not in (None, False, True):
        raise InputError(f"asynchronous must be True, False or None, not {show(asynchronous)}.")
    is_map = not (isinstance(workers, int) or hasattr(workers, "submit"))
    if asynchronous and is_map:
        raise InputError(
            "asynchronous=True needs workers that take one call at a time: a number, an Executor "
            "or a Dask client. A map-like callable waits for its slowest call."
        )
    if is_map or is_serial(workers):
        return False
    return None if asynchronous is None else bool(asynchronous)


class WorkerGroup(Protocol):
    """Workers that have been told their job."""

    @property
    def width(self) -> int:
        """How many parts can run at once."""

    def spread(self, parts: Parts, collect: Collect, pause: Callable[[], None]) -> None:
        """Run every part, collecting in any order. On a failure, collect what is paid for."""

    def close(self) -> None:
        """End the processes that we started. The user's are left running."""


def start_workers(workers: Workers, job: Job, guard: Interrupts) -> WorkerGroup:
    """The group for checked `workers`."""
    if isinstance(workers, int):
        if START_METHOD != "fork":
            job.pack()
        pool = ProcessPool(job, workers)
        return _Futures(pool.submit, lambda: workers, guard, pool.close)
    if hasattr(workers, "get_executor") and hasattr(workers, "nthreads"):
        return _dask_workers(workers, job, guard)
    if hasattr(workers, "submit"):
        executor: Any = workers
        if isinstance(executor, ProcessPoolExecutor):
            job.pack()
        width = getattr(executor, "_max_workers", None) or ASSUMED_WIDTH
        return _Futures(lambda part: executor.submit(job, part), lambda: width, guard)
    return _Map(workers if callable(workers) else workers.map, job, guard)


def _dask_workers(client: Any, job: Job, guard: Interrupts) -> WorkerGroup:
    job.pack()
    # As a task's result the job travels once, and is made again if its worker dies.
    stored = client.submit(_identity, job, pure=False)
    executor = client.get_executor(pure=False)
    return _DaskFutures(
        lambda part: executor.submit(_call, stored, _Sealed(part)),
        lambda: max(1, sum(client.nthreads().values())),
        guard,
    )


class _Sealed:
    """Keeps Dask from searching a part's tuples and lists for tasks."""

    def __init__(self, part: Any) -> None:
        self.part = part


def _identity(job: Job) -> Job:
    return job


def _call(job: Job, sealed: _Sealed) -> Any:
    return job(sealed.part)


class _Futures:
    """Keeps two parts in hand for each worker, so that none waits for us."""

    def __init__(
        self,
        submit: Callable[[Any], Future[Any]],
        width: Callable[[], int],
        guard: Interrupts,
        release: Callable[[bool], None] | None = None,
    ) -> None:
        self._submit = submit
        self._width = width
        self._guard = guard
        self._release = release
        self._running: dict[Future[Any], Any] = {}
        self.width = width()

    def spread(self, parts: Parts, collect: Collect, pause: Callable[[], None]) -> None:
        try:
            while self._top_up(parts):
                errors = self._gather(collect, SLICE_SECONDS, FIRST_COMPLETED)
                if errors:
                    raise errors[0]
                pause()
        except BaseException as error:
            self._cancel_waiting()
            self._gather(collect, None if isinstance(error, Exception) else GRACE_SECONDS)
            raise
        self.width = self._width()

    def _cancel_waiting(self) -> None:
        self._running = {each: tag for each, tag in self._running.items() if not each.cancel()}

    def _top_up(self, parts: Parts) -> bool:
        for tag, part in islice(parts, max(0, 2 * self.width - len(self._running))):
            self._running[self._submit(part)] = tag
        return bool(self._running)

    def _gather(
        self, collect: Collect, seconds: float | None, until: str = "ALL_COMPLETED"
    ) -> list[BaseException]:
        with self._guard.exposed:
            done, _ = wait(self._running, seconds, until)
        errors = []
        for future in [each for each in self._running if each in done]:
            tag = self._running.pop(future)
            error = future.exception()
            errors.append(collect(tag, future.result()) if error is None else _explained(error))
        return [error for error in errors if error is not None]

    def close(self) -> None:
        if self._release is not None:
            self._release(bool(self._running))


class _DaskFutures(_Futures):
    """Dask cancels a running part too, and its values would be lost. So it cancels only last."""

    def _cancel_waiting(self) -> None:
        pass

    def close(self) -> None:
        super()._cancel_waiting()


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, BrokenProcessPool):
        error.add_note(
            "A worker process died: the objective crashed or ran out of memory, or, outside "
            'Linux, the script lacks `if __name__ == "__main__":` around its call.'
        )
    return error


class _Map:
    """A map-like callable, given the parts in rounds so that we can pause between them."""

    width = ASSUMED_WIDTH

    def __init__(self, map_like: Callable[..., Any], job: Job, guard: Interrupts) -> None:
        self._map = map_like
        self._job = job
        self._guard = guard

    def spread(self, parts: Parts, collect: Collect, pause: Callable[[], None]) -> None:
        while round_ := list(islice(parts, 4 * self.width)):
            self._run_round(round_, collect, pause)

    def _run_round(
        self, round_: list[tuple[Any, Any]], collect: Collect, pause: Callable[[], None]
    ) -> None:
        with self._guard.exposed:
            results = iter(self._map(self._job, [part for _, part in round_]))
        first_error = None
        for tag, _ in round_:
            with self._guard.exposed:
                returned = next(results, None)
            if returned is None:
                raise InputError("workers(function, items) must return one result for each item.")
            error = collect(tag, returned)
            first_error = first_error or error
            if error is not None and not isinstance(error, Exception):
                raise error
            pause()
        if first_error is not None:
            raise first_error

    def close(self) -> None:
        """The workers are the user's."""
