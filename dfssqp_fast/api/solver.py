"""The solver as an object: ask and tell, save and load."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_fast.checkpoint.archive import FilePath, read_path
from dfssqp_fast.core.errors import CheckpointError, add_note
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.evaluation.choice import would_change_on_workers
from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.workers import Workers, read_asynchronous, read_workers
from dfssqp_fast.inputs import read_setup
from dfssqp_fast.inputs.callback import read_callback
from dfssqp_fast.inputs.earlier import names_the_file
from dfssqp_fast.inputs.functions import Sample, read_objective
from dfssqp_fast.inputs.labels import check_told_order
from dfssqp_fast.inputs.method import MethodName
from dfssqp_fast.inputs.options import Rng, is_fixed_seed, replacing_budget
from dfssqp_fast.inputs.search import SearchName
from dfssqp_fast.results.result import Result
from dfssqp_fast.session.run import Run
from dfssqp_fast.session.saving import SavedRun, open_run, replace_budget, save_run
from dfssqp_fast.session.session import Session
from dfssqp_ref import Config


@dataclass(frozen=True, eq=False)
class Request:
    """Points to evaluate, in any order or all at once.

    Attributes:
        points: one point in each row, (n, d).
        samples: the sample, or seed, to use at each point; None without `sample=`.
        ids: an integer for each point, by which `tell` knows it; no two in a run are the same.
    """

    points: Floats
    samples: list[Any] | None
    ids: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __len__(self) -> int:
        return len(self.points)


class Solver:
    """A run that you drive: `ask` for points, evaluate them anywhere, and `tell` the values.

    The options are those of `minimize`, and the same `rng` gives the same result. With
    `checkpoint`, an existing file is resumed, and the file is updated at every ask and tell.
    """

    def __init__(
        self,
        x0: ArrayLike | None,
        *,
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
        log: FilePath | None = None,
        evaluations: Any = None,
        search: SearchName | None = None,
    ) -> None:
        path = None if checkpoint is None else read_path(checkpoint)
        log_path = None if log is None else read_path(log, "The log")
        if log_path is not None and names_the_file(evaluations, log_path):
            # On the first day there is no log yet, and a checkpoint has its rows already.
            resumed = path is not None and path.exists()
            is_new = not log_path.exists() or log_path.stat().st_size == 0
            evaluations = None if resumed or is_new else evaluations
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
        run = open_run(setup, (max_evals, max_iter, atol, ftol), path, is_fixed_seed(rng))
        self._session = Session(run, read_callback(callback), progress, path, log_path)

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        constraints: Any = (),
        sample: Sample = None,
        bounds: Any = None,
        max_evals: float | None = None,
        max_iter: float | None = None,
        atol: float | None = None,
        ftol: float | None = None,
        callback: Callable[..., Any] | None = None,
        progress: bool | None = None,
        checkpoint: FilePath | None = None,
        log: FilePath | None = None,
    ) -> Self:
        """Resume a saved run. A file holds no functions, so pass `constraints` and `sample` again.

        Any of `max_evals`, `max_iter`, `atol` and `ftol` replaces the saved budget. `bounds`, if
        given, must be the saved ones. The method and the search are the file's. `path` is only
        read, unless it is the `checkpoint` too.
        """
        saved = SavedRun(read_path(path))
        problem = saved.problem
        if bounds is None:
            bounds = zip(problem["lower bounds"], problem["upper bounds"], strict=True)
        setup = read_setup(
            problem["x0"] if problem["a start"] else None,
            constraints=constraints,
            bounds=bounds,
            sample="seed" if sample is None and problem["sample"] == "seed" else sample,
            x_scale=problem["x_scale"],
            method=saved.method,
            config=problem["config"],
            names=problem["names"],
            search=problem["search"],
        )
        run = saved.resume(setup, same_seed=False)
        replace_budget(run, (max_evals, max_iter, atol, ftol))
        target = None if checkpoint is None else read_path(checkpoint)
        log_path = None if log is None else read_path(log, "The log")
        solver = cls.__new__(cls)
        solver._session = Session(run, read_callback(callback), progress, target, log_path)
        return solver

    @property
    def _run(self) -> Run:
        return self._session.run

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that there is nothing more to ask for."""
        return self._run.done

    @property
    def nfev(self) -> int:
        """The objective values so far."""
        return self._run.nfev

    @property
    def nit(self) -> int:
        """The iterations so far."""
        return self._run.method.nit

    def ask(self) -> Request:
        """The next points. Until all their values are told, asking again gives those left."""
        return Request(*self._session.ask())

    def tell(self, values: Any, ids: ArrayLike | None = None) -> None:
        """Give the objective's values; NaN where a call failed or was lost.

        With `ids`, from `request.ids`, they may be any part of the request, in any order. Without,
        they are those of all the points left, in order. A refused call changes nothing.

        With an `ExpectationConstraint`, `values` is a list of `(cost, rows)` pairs, or an array of
        shape (n, 1 + k) with the costs first. A bare NaN still marks a failed call.
        """
        check_told_order(values, ids)
        self._session.tell(values, ids)

    def run(
        self,
        fun: Callable[..., Any],
        args: Any = (),
        *,
        workers: Workers = 1,
        vectorized: bool = False,
        asynchronous: bool | None = None,
    ) -> Result:
        """Evaluate `fun` as `minimize` does until the run is done, and return the result."""
        has_rows = self._run.row_count is not None
        objective = read_objective(fun, args, self._run.setup.sample, vectorized, has_rows)
        checked_workers = read_workers(workers)
        asynchronous = read_asynchronous(asynchronous, checked_workers)
        if would_change_on_workers(checked_workers, (fun, *objective.args)):
            checked_workers, asynchronous = 1, False
        try:
            self._session.finish(objective, checked_workers, asynchronous)
            return self.result()
        except BaseException as error:
            if self.nfev and not isinstance(error, CheckpointError):
                self._offer_recovery(error)
            elif type(error) is TypeError:  # a wrapper can hide a wrong signature from our checks
                add_note(error, f"dfssqp: the objective is called as {objective.call}.")
            raise

    def result(self) -> Result:
        """The estimate so far, with the verdict on it. The run can go on afterwards."""
        with Interrupts():
            return self._run.result()

    def set_budget(
        self,
        max_evals: float | None = None,
        max_iter: float | None = None,
        atol: float | None = None,
        ftol: float | None = None,
    ) -> None:
        """Replace all four limits, which count from the run's start. A finished run goes on."""
        run, limits = self._run, (max_evals, max_iter, atol, ftol)
        run.set_budget(replacing_budget(run.setup.task, run.budget, limits))

    def save(self, path: FilePath) -> None:
        """Write a checkpoint, atomically. Any moment will do, between ask and tell too."""
        save_run(read_path(path), self._run)

    def _offer_recovery(self, error: BaseException) -> None:
        vars(error)["dfssqp_solver"] = _Recovery.of(self)
        add_note(
            error,
            f"dfssqp: the {self.nfev:,} evaluations so far are kept in this exception's "
            "`dfssqp_solver`, whose result(), run(fun) and save(path) all work.",
        )

    def __repr__(self) -> str:
        return f"<Solver: {self.nfev:,} evaluations, {'done' if self.done else 'not done'}>"


class _Recovery(Solver):
    """A `Solver` on an exception. It stays behind if the exception is sent to another process."""

    @classmethod
    def of(cls, solver: Solver) -> _Recovery:
        recovery = cls.__new__(cls)
        vars(recovery).update(vars(solver))
        return recovery

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()
