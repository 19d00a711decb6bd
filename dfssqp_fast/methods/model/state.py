"""The state of a run of the model method, and the fit and step that advance it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.blas_threads import one_blas_thread
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.precision import constraint_precision
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.start import UNDIFFERENTIABLE, feasible_start
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.noisy_rows import regress_rows
from dfssqp_fast.methods.model.record import Record
from dfssqp_fast.methods.model.regression import ABSURD, Fit, regress
from dfssqp_fast.methods.model.rounds import Rows, Surrogate, advance
from dfssqp_fast.methods.model.verdict import has_run_away, unbounded

_NEAR_OVERFLOW = ABSURD**0.9


@dataclass(frozen=True)
class EarlierRows:
    """What became of the evaluations that a run started from.

    Attributes:
        counts: of the rows that were `used`, and of the others by the reason why not.
        hull: the least and the largest value of each variable among the used ones, (2, d).
        stream: the run's first stream of samples, which the run that made them did not have.
    """

    counts: dict[str, int]
    hull: Floats | None
    stream: int


@dataclass(frozen=True)
class ModelState:
    """The whole state of a run. Each round replaces it at once, so an exception leaves it whole.

    Attributes:
        precision: of the constraints.
        start, x: the user's start, made feasible, and the iterate.
        tangent: the directions that the equalities leave free at the first iterate.
        fit: None until the objective has given two different values, and three points a value.
        halt: the verdict on a run that more budget would not help.
        precise: `atol` has been reached.
        peak: see `counted_peak`.
        row_fits, chances: the fit of each noisy row, and whether it is one of 0s and 1s.
    """

    precision: float
    start: Floats
    x: Floats
    tangent: Floats
    record: Record | None = None
    fit: Fit | None = None
    halt: tuple[Status, str] | None = None
    nfev: int = 0
    nit: int = 0
    set_aside: int = 0
    precise: bool = False
    peak: tuple[float, int] = (-np.inf, 0)
    earlier: EarlierRows | None = None
    row_fits: tuple[Fit, ...] = ()
    chances: tuple[bool, ...] = ()

    @property
    def evidence(self) -> int:
        """The values behind the estimate, earlier ones included."""
        return self.nfev + (0 if self.earlier is None else self.earlier.counts["used"])

    def box(self, task: Task) -> Box:
        return Box.of(task, self.earlier.hull if self.earlier else None)


def first_state(task: Task, warm: Floats | None) -> ModelState:
    """At `warm` if it is given, and else at the task's x0; either is made feasible."""
    precision = constraint_precision(task)
    region = first_region(task, task.x0, precision)
    start, halt = feasible_start(region, task.x0, generator(task, 0))
    x = start
    if warm is not None:
        region = first_region(task, warm, precision)
        x, halt = feasible_start(region, warm, generator(task, 0))
    at = region.linearise(x / region.scale, region.at(x / region.scale))
    if at is None:
        return ModelState(precision, start, x, np.eye(x.size), halt=halt or UNDIFFERENTIABLE)
    tangent = at.equality_face.tangent * region.scale[:, None]
    return ModelState(precision, start, x, tangent, halt=halt)


def first_region(task: Task, x: Floats, precision: float) -> Region:
    """The feasible set, in units that need no model."""
    box = Box.of(task)
    return Region(task, box.scale(x, np.abs(box.unit)), precision)


def advanced(
    task: Task, state: ModelState, previous: Surrogate | None, count: int
) -> tuple[ModelState, Surrogate | None]:
    """After fit number `count` of the state's record, and a step on it."""
    record = state.record
    assert record is not None
    if not record.can_be_fitted:
        return replace(state, fit=None), None
    reconsider = count % settings.REFIT_STEPS == 0
    before = previous.model if previous else None
    model = regress(record, state.box(task), state.x, before, reconsider)
    rows: Rows = ()
    if task.noisy is not None:
        known = previous.rows if previous else ()
        rows = regress_rows(task.noisy, state.chances, model, known, reconsider)
    surrogate = advance(task, state.precision, model, rows)
    if surrogate is None:
        return replace(state, fit=None, halt=UNDIFFERENTIABLE), None
    x = surrogate.local.model.coordinates.centre
    state = replace(state, x=x, fit=Fit.of(model), row_fits=tuple(Fit.of(r.model) for r in rows))
    if has_run_away(task, x, settings.FAR**3) or model.fit.data.level < -_NEAR_OVERFLOW:
        state = replace(state, halt=unbounded())
    return state, surrogate


def generator(task: Task, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(task.seed, spawn_key=(2, task.run, *key)))


@contextmanager
def arithmetic() -> Iterator[None]:
    """One BLAS thread, or results would depend on their number. NaN stands for what is missing."""
    with np.errstate(all="ignore"), one_blas_thread:
        yield
