"""The processes that `workers=` as a number starts. They end with the call, or with its process."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any

from dfssqp_fast.evaluation.job import Job

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
"""A fork starts at once, inherits compiled code, and needs no `__main__` guard in the script."""

_job: Job


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ProcessPool:
    """Processes that each hold `job`."""

    def __init__(self, job: Job, size: int) -> None:
        context = multiprocessing.get_context(START_METHOD)
        self._alarm, self._trigger = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(size, context, _start_worker, (job, self._alarm))

    def submit(self, part: Any) -> Future[Any]:
        return self._executor.submit(_work_on, part)

    def close(self, abandon: bool) -> None:
        """End the processes; with `abandon`, in the middle of their work."""
        if abandon:
            self._trigger.send_bytes(b"")
        self._executor.shutdown(wait=not abandon, cancel_futures=not abandon)


def _start_worker(job: Job, alarm: Any) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_abandoned, args=(alarm,), daemon=True).start()


def _exit_when_abandoned(alarm: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([alarm, parent.sentinel])
    os._exit(1)


def _work_on(part: Any) -> Any:
    """A terminal sends Ctrl-C to the workers too. It breaks off a part, but not an idle worker."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return _job(part)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
