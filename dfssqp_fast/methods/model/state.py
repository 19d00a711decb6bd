"""The state of a run of the model method. It holds data alone, and nothing of any fit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.blas_threads import one_blas_thread
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.precision import constraint_precision
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.start import UNDIFFERENTIABLE, feasible_start, just_inside
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.design.check import Check
from dfssqp_fast.methods.model.space.coordinates import Box


@dataclass(frozen=True)
class EarlierCalls:
    """What became of the evaluations that the user gave a run to start from.

    Attributes:
        counts: those that were `used`, and the others by the reason why not.
        hull: the least and the largest value of each variable among the used ones, (2, d).
        stream: the run's first stream of samples, which the run that made them did not have.
        stray: of a value that the other rows contradict: its output, the value, what they expect
            there, and then its point.
    """

    counts: dict[str, int]
    hull: Floats | None
    stream: int
    stray: Floats | None = None


@dataclass(frozen=True)
class ModelState:
    """Each round replaces it at once, so an exception leaves it whole.

    Attributes:
        precision: how closely the constraints can be met.
        start, x: the user's start, made feasible, and the iterate.
        tangent: the directions that the equalities leave free at the first iterate.
        calls: the record, which holds every call up to the cap on memory.
        groups: the calls that the fit has selected or merged. They are kept as sums, since on a
            very large budget they stand for more calls than the record can hold.
        halt: the status of a run that more budget would not help, and any words for it.
        set_aside: how many calls failed, or gave wild values.
        precise: the tolerances are met, as far as the fit and any check can tell.
        valleys: those that a global search had found when it turned local, as in `Worth.minima`.
        given: the start as the user gave it, if that is known. It may lie on a bound.
    """

    precision: float
    start: Floats
    x: Floats
    tangent: Floats
    calls: Calls
    groups: Groups | None = None
    halt: tuple[Status, str] | None = None
    nfev: int = 0
    nit: int = 0
    set_aside: int = 0
    precise: bool = False
    earlier: EarlierCalls | None = None
    check: Check | None = None
    given: Floats | None = None
    valleys: Floats | None = None

    @property
    def evidence(self) -> int:
        """How many calls are behind the estimate, earlier ones included."""
        return self.nfev + (0 if self.earlier is None else self.earlier.counts["used"])

    @property
    def hull(self) -> Floats:
        """The least and the largest value of each variable among the calls, (2, d)."""
        assert self.groups is not None
        points = np.vstack((self.calls.x, self.groups.x))
        return np.array([points.min(axis=0), points.max(axis=0)])

    def baseline(self, task: Task) -> Floats:
        """The point against which the improvement is measured."""
        if self.given is None or np.isnan(self.given).any():
            return task.x0
        return np.clip(self.given, *just_inside(task))

    def box(self, task: Task) -> Box:
        return Box.of(task, self.earlier.hull if self.earlier else None)


def first_state(task: Task, warm: Floats | None) -> ModelState:
    """At `warm` if it is given, and else at the task's x0; either is made feasible."""
    precision = constraint_precision(task)
    region = first_region(task, task.x0, precision)
    start, halt = feasible_start(region, task.x0, generator(task, 0))
    x, calls = start, Calls.none(start.size)
    if warm is not None:
        region = first_region(task, warm, precision)
        x, halt = feasible_start(region, warm, generator(task, 0))
    at = region.linearise(x / region.scale, region.at(x / region.scale))
    tangent = np.eye(x.size) if at is None else at.equality_face.tangent * region.scale[:, None]
    halt = halt or (UNDIFFERENTIABLE if at is None else None)
    return ModelState(precision, start, x, tangent, calls, halt=halt, given=task.given)


def first_region(task: Task, x: Floats, precision: float) -> Region:
    """The feasible set, in units that need no model."""
    box = Box.of(task)
    return Region(task, box.scale(x, np.abs(box.unit)), precision)


def generator(task: Task, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(task.seed, spawn_key=(2, task.run, *key)))


@contextmanager
def arithmetic() -> Iterator[None]:
    """One BLAS thread, or results would depend on their number. NaN stands for what is missing."""
    with np.errstate(all="ignore"), one_blas_thread:
        yield
