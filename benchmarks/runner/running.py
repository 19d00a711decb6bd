"""Make runs and have them judged, in this process or in several."""

from __future__ import annotations

import contextlib
import importlib
import time
import tracemalloc
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.runner import registry
from benchmarks.runner.judge import judge, judge_exception
from benchmarks.runner.problem import Problem
from benchmarks.runner.run import Run, Setting
from benchmarks.runner.trial import Trial

SETTINGS = "dfssqp_fast.methods.model.settings"


class Task(NamedTuple):
    """A run, by names that another process can look up."""

    suite: str
    choice: registry.Choice
    name: str
    setting: Setting
    seed: int
    memory: bool = False


def run_trial(name: str, problem: Problem, setting: Setting, seed: int) -> Trial | None:
    """Run and judge. An exception from the solver is one failed run, which the table shows."""
    solver, run = registry.solvers()[setting.solver], Run(name, problem, setting, seed)
    importlib.import_module(solver.module)  # Not on the clock.
    with _conditions(setting):
        started = time.process_time()
        try:
            answer = solver.solve(run)
            if run.calls > setting.budget:
                raise AssertionError(f"{run.calls} calls were made, of {setting.budget}")
        except Exception as error:
            return judge_exception(run, error)
        seconds = time.process_time() - started - run.seconds
        return None if answer is None else judge(run, answer, seconds)


@contextlib.contextmanager
def _conditions(setting: Setting) -> Iterator[None]:
    """One thread, no warnings, and the model method's constants as the setting has them."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if setting.constants:
            stack.enter_context(mock.patch.multiple(SETTINGS, **setting.constants))
        yield


def _peak_megabytes(run: Run) -> float:
    """Of Python's and NumPy's allocations, in a run of its own, since tracing slows it."""
    tracemalloc.start()
    try:
        with _conditions(run.setting):
            registry.solvers()[run.setting.solver].solve(run)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _perform(task: Task) -> Trial | None:
    problem = registry.problems(task.suite, task.choice)[task.name]
    arguments = (task.name, problem, task.setting, task.seed)
    trial = run_trial(*arguments)
    if task.memory and trial is not None and not trial.raised:
        return replace(trial, megabytes=_peak_megabytes(Run(*arguments)))
    return trial


def run_all(tasks: Sequence[Task], workers: int) -> Iterator[Trial]:
    """The trials in the order of the tasks, with a progress bar in a terminal."""
    with contextlib.ExitStack() as stack:
        mapper = map if workers == 1 else stack.enter_context(ProcessPoolExecutor(workers)).map
        trials = mapper(_perform, tasks)
        yield from filter(None, tqdm(trials, total=len(tasks), leave=False, disable=None))
