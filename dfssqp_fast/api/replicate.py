"""Many independent runs of one problem."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from dfssqp_fast.checkpoint.archive import FilePath, read_path
from dfssqp_fast.core.errors import InputError, add_note
from dfssqp_fast.evaluation.choice import would_change_on_workers
from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.job import Failure, Job
from dfssqp_fast.evaluation.workers import Workers, is_serial, read_workers, start_workers
from dfssqp_fast.inputs import Setup, make_budget, read_setup
from dfssqp_fast.inputs.callback import read_callback
from dfssqp_fast.inputs.functions import Sample, read_objective, read_sample
from dfssqp_fast.inputs.limits import MAX_RUNS
from dfssqp_fast.inputs.method import MethodName
from dfssqp_fast.inputs.options import Rng, is_fixed_seed
from dfssqp_fast.inputs.search import SearchName
from dfssqp_fast.inputs.values import whole_number
from dfssqp_fast.results.result import Result, keep_functions
from dfssqp_fast.session.progress import progress_bar
from dfssqp_fast.session.replicates import Replicates
from dfssqp_ref import Config


def replicate(
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    args: Any = (),
    *,
    n_runs: int = 200,
    constraints: Any = (),
    bounds: Any = None,
    sample: Sample = None,
    max_evals: float | None = None,
    max_iter: float | None = None,
    atol: float | None = None,
    ftol: float | None = None,
    x_scale: ArrayLike | None = None,
    method: MethodName = "auto",
    config: Config | None = None,
    rng: Rng = None,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    workers: Workers | None = None,
    vectorized: bool = False,
    log: FilePath | None = None,
    evaluations: Any = None,
    search: SearchName | None = None,
) -> list[Result]:
    """Solve one problem `n_runs` times, independently. The limits hold for each run.

    Whatever the workers, `runs[i]` is what `minimize(..., rng=runs[i].seed)` gives. The options
    are those of `minimize`, except for the ones below.

    Args:
        n_runs: how many runs to make.
        workers: spreads whole runs. By default every core is used; with a `callback`, the runs
            are made one after another in this process.
        checkpoint: a folder, which gets one file for each run.
        log: likewise.
        evaluations: every run starts from these, so the runs then share their errors.

    Returns:
        The `Result` of each run, in order.

    An exception reaches the caller with the finished runs in its attribute `dfssqp_results`.
    """
    count = whole_number(n_runs, "n_runs", MAX_RUNS)
    objective = read_objective(fun, args, read_sample(sample), vectorized)
    setup = read_setup(
        x0,
        constraints=constraints,
        bounds=bounds,
        sample=sample,
        x_scale=x_scale,
        method=method,
        config=config,
        rng=rng,
        evaluations=evaluations,
        search=search,
    )
    objective = replace(objective, has_rows=setup.expectations is not None)
    limits = max_evals, max_iter, atol, ftol
    setup.check_budget(make_budget(setup.task, *limits))
    folder = None if checkpoint is None else read_path(checkpoint)
    logs = None if log is None else read_path(log, "The log")
    setup, watcher = replace(setup, runs=count), read_callback(callback)
    runs = Replicates(setup, objective, limits, watcher, folder, logs, is_fixed_seed(rng))
    checked_workers = _choose_workers(workers, in_this_process=callback is not None)
    functions = fun, *objective.args, setup.sample, *setup.constraints.functions
    if would_change_on_workers(checked_workers, functions):
        checked_workers = 1
    for each in filter(None, (folder, logs)):
        if each.is_file():
            raise InputError(f"replicate writes a file for each run, so {each} must be a folder.")
        each.mkdir(exist_ok=True)
    with closing(_Collector(setup, count, progress)) as collector:
        try:
            _run_all(runs, count, checked_workers, collector)
        except BaseException as error:
            collector.offer_recovery(error)
            raise
    return collector.finished()


class _Collector:
    """The results as they come in."""

    def __init__(self, setup: Setup, count: int, progress: bool | None) -> None:
        self._setup = setup
        self._results: dict[int, Result] = {}
        self._bar = progress_bar(count, "runs", progress)

    def collect(self, indices: range, returned: list[Result] | Failure) -> BaseException | None:
        if isinstance(returned, Failure):
            return returned.error
        for result in returned:  # one that comes from another process has lost them
            keep_functions(result, self._setup)
        self._results.update(zip(indices, returned, strict=True))
        self._bar.update(len(indices))
        return None

    def refresh(self) -> None:
        self._bar.update(0)

    def finished(self) -> list[Result]:
        return [self._results[index] for index in sorted(self._results)]

    def offer_recovery(self, error: BaseException) -> None:
        vars(error)["dfssqp_results"] = self.finished()
        if self._results:
            add_note(
                error,
                f"dfssqp: the {len(self._results):,} finished runs are kept in this exception's "
                "`dfssqp_results`.",
            )

    def close(self) -> None:
        self._bar.close()


def _choose_workers(workers: Workers | None, in_this_process: bool) -> Workers:
    if workers is None:
        # A daemon, such as a worker of multiprocessing or of Dask, may start no process.
        workers = 1 if in_this_process or multiprocessing.current_process().daemon else -1
    return read_workers(workers)


def _run_all(runs: Replicates, count: int, workers: Workers, collector: _Collector) -> None:
    loop = runs.side_by_side()
    size = 1 if loop is None else loop.lanes
    groups = [range(first, min(first + size, count)) for first in range(0, count, size)]
    if isinstance(workers, int):
        workers = min(workers, len(groups))
    if is_serial(workers):
        for group in groups:
            collector.collect(group, runs.solve(group))
        return
    with ExitStack() as stack:
        if isinstance(workers, int) and loop is not None:  # which runs without the GIL
            workers = stack.enter_context(ThreadPoolExecutor(workers))
            stack.callback(runs.abandon)
        elif isinstance(workers, int):
            runs.warm_up()
        job = Job(runs.solve_remotely, runs.functions)
        started = stack.enter_context(
            closing(start_workers(workers, job, stack.enter_context(Interrupts())))
        )
        parts = ((group, ((runs.seed(group[0]),), (group,))) for group in groups)
        started.spread(parts, collector.collect, collector.refresh)
