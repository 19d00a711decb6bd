"""Saving a run, and resuming it only for the problem that it belongs to."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import monotonic
from traceback import walk_tb
from typing import Any

import numpy as np

from dfssqp_fast.checkpoint.archive import damaged, read_archive, write_archive
from dfssqp_fast.checkpoint.contents import check_outline, check_state
from dfssqp_fast.checkpoint.lock import PathLock
from dfssqp_fast.core.errors import CheckpointError
from dfssqp_fast.core.types import State
from dfssqp_fast.inputs import Setup, make_budget
from dfssqp_fast.inputs.labels import is_shuffled
from dfssqp_fast.inputs.method import MethodName, is_method, method_of
from dfssqp_fast.inputs.options import Limits, replacing_budget
from dfssqp_fast.inputs.values import show, warn
from dfssqp_fast.session.calls import digest
from dfssqp_fast.session.run import Run
from dfssqp_ref import Config

SAVE_SECONDS = 0.5
"""With the calls that are still on their way from a worker, a kill then loses about a second."""
SAVE_COST_RATIO = 5
"""The pause between two saves is at least this many times as long as a save takes."""
SAVE_GROWTH = 1.25
"""A fast run is saved each time that its evaluations have grown by this factor."""
NOISY = "noisy rows"
"""The entry of a problem that a file of version 1 lacks."""
_BEFORE_SEARCH = {"search": "local", "a start": True}
"""What holds of a file that lacks these entries."""


def save_run(path: Path, run: Run) -> None:
    state = {"problem": _describe(run.setup), "method": run.setup.method, "run": run.state()}
    with checkpoint_lock(path, run):
        run.checksums[path] = write_archive(path, state)


def checkpoint_lock(path: Path, run: Run) -> PathLock:
    message = (
        f"The checkpoint {path} is in use by another run. It was left as it is; wait for that "
        "run to end, or pass another path."
    )
    return PathLock(path, run, (CheckpointError, message))


def open_run(setup: Setup, limits: Limits, checkpoint: Path | None, same_seed: bool) -> Run:
    """The run saved in `checkpoint` if there is one, and else a new run."""
    if checkpoint is None or not checkpoint.exists():
        run = Run(setup, make_budget(setup.task, *limits))
        run.checksums = {} if checkpoint is None else {checkpoint: None}
        return run
    run = SavedRun(checkpoint).resume(setup, same_seed)
    replace_budget(run, limits)
    return run


def replace_budget(run: Run, limits: Limits) -> None:
    if any(limit is not None for limit in limits):
        run.set_budget(replacing_budget(run.setup.task, run.budget, limits))


class SavedRun:
    """A checkpoint that has been read.

    Attributes:
        problem: what `_describe` said of the run's problem.
        method: the name with which the run was started.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        state, self._checksums = read_archive(path)
        self._check(check_outline, state)
        if not is_method(method := state["method"]):
            raise CheckpointError(
                f"The checkpoint {path} was written with the method {show(method)}, which this "
                "version of dfssqp lacks."
            )
        self._check(check_state, state)
        self.method: MethodName = method
        self.problem, self._run = _BEFORE_SEARCH | state["problem"], state["run"]
        self._config: Config | None = self.problem["config"]

    def _check(self, check: Callable[[State], None], state: State) -> None:
        try:
            check(state)
        except MemoryError:
            raise
        except Exception as error:  # the checks run some of the records' own code
            raise damaged(self._path, error) from error

    def resume(self, setup: Setup, same_seed: bool) -> Run:
        """The run, for `setup`. Unless `same_seed` is demanded, the saved seed replaces its own."""
        difference = _other_search(self.problem, setup) or _other_noisy_rows(self.problem, setup)
        if difference:  # they decide the method too
            raise self._another_problem(difference)
        setup = self._with_saved_method(setup)
        if not same_seed:
            setup = replace(setup, seed=self.problem["seed"])
        difference = _difference({NOISY: None} | self.problem, _describe(setup))
        difference = difference or _moved_constraints(self._run["constraints"], setup)
        if difference := difference or _other_rows(self._run.get("calls", {}), setup):
            raise self._another_problem(difference)
        try:
            run = Run.restored(setup, self._run)
            _check_counts(run, self._run)
        except (MemoryError, Warning):  # the user may have made warnings errors
            raise
        except Exception as error:
            if _arose_in(setup.constraints, error):
                raise
            raise damaged(self._path, error) from error
        run.checksums[self._path] = self._checksums
        return run

    def _another_problem(self, difference: str) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self._path} belongs to another problem: {difference}. It was left "
            "as it is; pass the same arguments to resume it, or another path to start afresh."
        )

    def _with_saved_method(self, setup: Setup) -> Setup:
        """Under "auto" a run goes on as it began. A `config` that was given must be given again."""
        saved = self.method if self._config is None else method_of(self._config)
        if setup.method not in ("auto", saved):
            raise CheckpointError(
                f'The checkpoint {self._path} was written with method="{saved}", and cannot be '
                f'resumed with method="{setup.method}". It was left as it is; leave out method= '
                "to resume it, or pass another path to start afresh."
            )
        if self.method == "paper" and setup.config is None:
            setup = replace(setup, config=Config.paper())
        return replace(setup, method=self.method)


def _check_counts(run: Run, saved: State) -> None:
    """A method that has lost its state would start again in silence."""
    rows, calls = saved["history"]["rows"], saved.get("calls")
    seen = rows[:, 1].max() if rows.size else 0
    kept = 0 if calls is None else len(calls["rows"]) - calls["earlier"]
    if max(seen, kept) > run.method.nfev:
        raise ValueError("its method has fewer values than its history")


def _arose_in(constraints: object, error: Exception) -> bool:
    """Whether `error` came from a call of the user's constraints, and so is not the file's."""
    frames = (frame for frame, _ in walk_tb(error.__traceback__))
    return any(frame.f_locals.get("self") is constraints for frame in frames)


def _describe(setup: Setup) -> State:
    variables, constraints = setup.variables, setup.constraints
    return {
        "the number of variables": variables.start.size,
        "the number of constraints": constraints.lower.size,
        "x0": variables.start,
        "lower bounds": variables.lower,
        "upper bounds": variables.upper,
        "x_scale": variables.scale,
        "names": variables.names,
        "constraints' lower limits": constraints.lower,
        "constraints' upper limits": constraints.upper,
        "constraints at x0": constraints.at_start,
        "constraints with a Jacobian": constraints.exact_rows,
        "linear constraints": hashlib.sha256(constraints.matrix.tobytes()).hexdigest()[:16],
        NOISY: _noisy_limits(setup),
        "sample": "a function" if callable(setup.sample) else setup.sample,
        "config": setup.config,
        "seed": setup.seed,
        "search": setup.search,
        "a start": variables.has_start,
    }


def _noisy_limits(setup: Setup) -> list[Any] | None:
    """Each row's lower limit, upper limit, and confidence if it has one."""
    if setup.expectations is None:
        return None
    rows = setup.expectations.rows
    table = np.column_stack((rows.lower, rows.upper, rows.confidence))
    return [tuple(row[~np.isnan(row)].tolist()) for row in table]


def _other_search(saved: State, setup: Setup) -> str | None:
    if saved["search"] != setup.search:
        return f'it has search="{saved["search"]}", and this problem has search="{setup.search}"'
    if saved["a start"] != setup.variables.has_start:
        return f"it began with x0={show(saved['x0']) if saved['a start'] else None}"
    return None


def _other_noisy_rows(saved: State, setup: Setup) -> str | None:
    then, now = saved.get(NOISY), _noisy_limits(setup)
    if then == now:
        return None
    return (
        f"for the limits of an ExpectationConstraint it has {then or 'none'}, "
        f"and this problem has {now or 'none'}"
    )


def _difference(saved: State, given: State) -> str | None:
    if is_shuffled(saved["names"], given["names"]):  # other names are only a matter of wording
        return f"it has the variables in the order {show(saved['names'])}"
    for name, now in given.items():
        then = saved[name]
        if name != "names" and not _same(then, now, exactly=name != "constraints at x0"):
            return f"for {name} it has {show(then)}, and this problem has {show(now)}"
    return None


def _same(then: object, now: object, exactly: bool) -> bool:
    if not (isinstance(then, np.ndarray) and isinstance(now, np.ndarray)):
        return type(then) is type(now) and then == now
    if exactly or then.shape != now.shape:
        return np.array_equal(then, now)
    return np.allclose(then, now, rtol=1e-9, atol=1e-12, equal_nan=True)


def _moved_constraints(saved: State, setup: Setup) -> str | None:
    """Two functions may agree at x0, so compare them at the latest point too."""
    if len(saved["points"]) == 0:
        return None
    x, rows = saved["points"][-1], ~setup.constraints.linear_rows
    then, now = saved["values"][-1], setup.constraints.values(x[None, setup.variables.free])[0]
    # Near a solution the values are all rounding, which differs from one machine to another.
    rounding = 1e-9 * (1 + np.abs(setup.constraints.at_start))
    if np.isclose(then, now, rtol=1e-9, atol=rounding, equal_nan=True)[rows].all():
        return None
    return f"its constraints gave {show(then[rows])} at {show(x)}, and these give {show(now[rows])}"


def _other_rows(saved: State, setup: Setup) -> str | None:
    """The file holds what the earlier rows taught, so they need not be given again."""
    if setup.earlier is None or saved.get("digest") == digest(setup.earlier):
        return None
    return (
        f"it began with {saved.get('earlier', 0):,} earlier rows, which are not the "
        f"{len(setup.earlier):,} of evaluations="
    )


class Autosave:
    """Keeps the checkpoint at `path`, if any, current at a small share of the running time."""

    def __init__(self, path: Path | None, run: Run) -> None:
        self.path = path
        self._run = run
        self._due_time = monotonic() + SAVE_SECONDS
        self._due_nfev = SAVE_GROWTH * run.method.nfev
        self._saved_counts: tuple[int, int] | None = None

    @property
    def _counts(self) -> tuple[int, int]:
        return self._run.nfev, self._run.method.nfev

    def save(self) -> None:
        if self.path is None:
            return
        started = monotonic()
        try:
            save_run(self.path, self._run)
            self._saved_counts = self._counts
        finally:
            now = monotonic()
            self._due_time = now + max(SAVE_SECONDS, SAVE_COST_RATIO * (now - started))
            self._due_nfev = SAVE_GROWTH * self._run.method.nfev + 100

    def try_to_save(self) -> None:
        """A full disk must cost neither the run nor the exception that ended it."""
        try:
            self.save()
        except (OSError, CheckpointError) as error:
            warn(f"The checkpoint {self.path} could not be updated: {error}")

    def save_if_due(self) -> None:
        if self.path is None:
            return
        is_due = monotonic() >= self._due_time or self._run.method.nfev >= self._due_nfev
        if is_due and self._counts != self._saved_counts:  # not while all wait for slow calls
            self.try_to_save()
