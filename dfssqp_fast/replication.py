"""Many independent runs of one problem."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_fast.callbacks import Callback, read_callback
from dfssqp_fast.checkpoint.archive import FilePath, read_path
from dfssqp_fast.door import Setup, make_budget, read_setup
from dfssqp_fast.door.functions import Objective, Sample, read_objective, read_sample
from dfssqp_fast.door.limits import MAX_RUNS
from dfssqp_fast.door.options import Rng, is_fixed_seed
from dfssqp_fast.door.values import whole_number
from dfssqp_fast.drivers.interrupts import Interrupts
from dfssqp_fast.drivers.job import Failure, Job
from dfssqp_fast.drivers.loop import drive, warm_up
from dfssqp_fast.drivers.workers import Workers, hire, read_workers
from dfssqp_fast.progress import progress_bar
from dfssqp_fast.result import Result
from dfssqp_fast.solver import Limits, open_run
from dfssqp_fast.watchers import Watchers
from dfssqp_ref import Config


def replicate(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    n_runs: int = 200,
    constraints: Any = (),
    bounds: Any = None,
    sample: Sample = None,
    max_evals: float | None = None,
    max_iter: float | None = None,
    atol: float | None = None,
    x_scale: ArrayLike | None = None,
    config: Config | None = None,
    rng: Rng = None,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    workers: Workers | None = None,
    vectorized: bool = False,
) -> list[Result]:
    """Solve one problem `n_runs` times, independently. The limits hold for each run.

    Whatever the workers, `runs[i]` is what `minimize(..., rng=runs[i].seed)` gives. The options
    are those of `minimize`, except:

    Args:
        workers: spreads whole runs. By default every core is used; with a `callback`, the runs
            are made one after another in this process.
        checkpoint: a folder, which gets one file for each run.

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
        config=config,
        rng=rng,
    )
    limits = max_evals, max_iter, atol
    make_budget(setup.task, *limits)
    folder = None if checkpoint is None else read_path(checkpoint)
    study = _Study(setup, objective, limits, read_callback(callback), folder, is_fixed_seed(rng))
    team = _choose_workers(workers, count, in_this_process=callback is not None)
    if folder is not None:
        folder.mkdir(exist_ok=True)
    with closing(_Tally(count, progress)) as tally:
        try:
            _run_all(study, team, tally)
        except BaseException as error:
            tally.offer_recovery(error)
            raise
    return tally.finished()


def run_seed(seed: int, index: int) -> int:
    """The seed of one run. The first is the study's own, so that it equals the single run."""
    if index == 0:
        return seed
    words = np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)
    return int(words[0]) >> 1


@dataclass(frozen=True)
class _Study:
    setup: Setup
    objective: Objective
    limits: Limits
    callback: Callback | None
    folder: Path | None
    same_seed: bool

    def seed(self, index: int) -> int:
        return run_seed(self.setup.seed, index)

    def solve(self, index: int) -> Result:
        path = None if self.folder is None else self.folder / f"run-{index}.ckpt"
        run = open_run(self.setup.with_seed(self.seed(index)), self.limits, path, self.same_seed)
        drive(run, self.objective, 1, Watchers(run, self.callback, False, path))
        return run.result()

    def solve_remotely(self, index: int) -> Result | Failure:
        try:
            return self.solve(index)
        except BaseException as error:
            return Failure(error)


class _Tally:
    """The results as they come in."""

    def __init__(self, count: int, progress: bool | None) -> None:
        self.count = count
        self._results: dict[int, Result] = {}
        self._bar = progress_bar(count, "runs", progress)

    def collect(self, index: int, returned: Result | Failure) -> BaseException | None:
        if isinstance(returned, Failure):
            return returned.error
        self._results[index] = returned
        self._bar.update()
        return None

    def refresh(self) -> None:
        self._bar.update(0)

    def finished(self) -> list[Result]:
        return [self._results[index] for index in sorted(self._results)]

    def offer_recovery(self, error: BaseException) -> None:
        vars(error)["dfssqp_results"] = self.finished()
        if self._results:
            error.add_note(
                f"dfssqp: the {len(self._results):,} finished runs are kept in this exception's "
                "`dfssqp_results`."
            )

    def close(self) -> None:
        self._bar.close()


def _choose_workers(workers: Workers | None, count: int, in_this_process: bool) -> Workers:
    if workers is None:
        # A daemon, such as a worker of multiprocessing or of Dask, may start no process.
        workers = 1 if in_this_process or multiprocessing.current_process().daemon else -1
    checked = read_workers(workers)
    return min(checked, count) if isinstance(checked, int) else checked


def _run_all(study: _Study, workers: Workers, tally: _Tally) -> None:
    indices = range(tally.count)
    if isinstance(workers, int) and workers == 1:
        for index in indices:
            tally.collect(index, study.solve(index))
        return
    if isinstance(workers, int):
        warm_up(study.setup, study.objective)
    noisy = study.objective.fun, study.objective.args, study.setup.sample
    parts = ((index, ((study.seed(index),), (index,))) for index in indices)
    with (
        Interrupts() as guard,
        closing(hire(workers, Job(study.solve_remotely, noisy), guard)) as team,
    ):
        team.spread(parts, tally.collect, tally.refresh)
