"""A batch under way, and what an evaluator is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import padded
from dfssqp_fast.core.types import Floats, Ints, Mask, State
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.inputs.outputs import RowCount
from dfssqp_fast.inputs.values import show

SLICE_SECONDS = 0.1
"""Evaluators pause this often: for Ctrl-C, checkpoints and the progress bar."""
_CLOSE, _ROUNDING = 1e-6, 1e-14
"""How far a point may be from its saved self: in widths of its batch, and in its own size."""


@dataclass
class Pending:
    """A batch, in all the variables, with the values that have been paid for so far.

    Attributes:
        number: of the batch in its run.
        constraints: the noisy rows, (n, k); None if the problem has none. Until one of its own
            calls has shown them, k is 0.
        count: the run's k, to which every call is held.
        listener: gets each part as its values arrive. Evaluators then make one call at a time.
        is_saved: a checkpoint or a log keeps its values, so none may be held back for long.
        parts: how many batches of one size it stands for, numbered from `number` on.
        is_proposed: the method waits for just these points. A saved batch may have others.
    """

    points: Floats
    stream: int
    draws: Ints
    values: Floats
    known: Mask
    number: int = 0
    constraints: Floats | None = None
    count: RowCount | None = None
    listener: Callable[[Pending], None] | None = None
    is_saved: bool = False
    parts: int = 1
    is_proposed: bool = True

    @classmethod
    def fresh(
        cls, points: Floats, stream: int, draws: Ints, number: int, count: RowCount | None
    ) -> Pending:
        n = len(points)
        noisy = None if count is None else np.zeros((n, 0))
        return cls(points, stream, draws, np.zeros(n), np.zeros(n, np.bool_), number, noisy, count)

    def part(self, chosen: Ints | Mask) -> Pending:
        points, draws, values = self.points[chosen], self.draws[chosen], self.values[chosen]
        noisy = None if self.constraints is None else self.constraints[chosen]
        return Pending(points, self.stream, draws, values, self.known[chosen], self.number, noisy)

    def outputs(self) -> Floats:
        """A copy of the values, as a method absorbs them: (n,), or (n, 1 + k) with noisy rows."""
        if self.constraints is None or self.count is None:
            return self.values.copy()
        return np.column_stack((self.values, padded(self.constraints, self.count.value or 1)))

    def missing(self) -> Ints:
        """The indices of the points still to evaluate."""
        return (~self.known).nonzero()[0]

    def in_order_of_draws(self) -> Ints:
        """`missing`, sorted so that each sample is needed for one stretch and then no more."""
        missing = self.missing()
        draws = self.draws if missing.size == self.draws.size else self.draws[missing]
        return missing if (draws[:-1] <= draws[1:]).all() else missing[draws.argsort(kind="stable")]

    def record(self, indices: Ints, values: Sequence[Any] | Floats) -> None:
        """Keep `values` for the first of `indices`; an interrupted slice has fewer."""
        done = indices[: len(values)]
        if self.count is None:
            self.values[done] = values
            self._mark_known(done)
            return
        kept, faults = [], []
        for i, call in zip(done, values, strict=True):
            try:
                self._keep_call(i, call)
                kept.append(i)
            except InputError as fault:  # the calls after it have been paid for too
                faults.append(fault)
        self._mark_known(np.array(kept, np.int64))
        if faults:
            raise faults[0]

    def _keep_call(self, i: int, call: Floats) -> None:
        assert self.count is not None and self.constraints is not None
        if k := call.size - 1:
            if k != self.count.value:
                self.count.require(k, f"The call at x = {show(self.points[i])} returned")
            if self.constraints.shape[1] < k:
                self.constraints = padded(self.constraints, k)
            self.constraints[i] = call[1:]
        self.values[i] = call[0]

    def _mark_known(self, done: Ints) -> None:
        self.known[done] = True
        if self.listener is not None and len(done):
            self.listener(self.part(done))

    def samples(self, sampler: Sampler | None, indices: Ints) -> list[Any] | None:
        return None if sampler is None else sampler.samples(self.stream, self.draws[indices])

    def state(self) -> State:
        asked = {"points": self.points, "stream": self.stream, "draws": self.draws}
        values = {"values": self.values, "constraints": self.constraints, "known": self.known}
        return {**asked, **values, "number": self.number, "spread": self._spread()}

    @classmethod
    def restored(cls, state: State, number: int, count: RowCount | None = None) -> Pending:
        """A saved batch that the method has not proposed again."""
        fields = {name: state[name] for name in ("points", "stream", "draws", "values", "known")}
        fields["points"] = np.ascontiguousarray(state["points"])  # as the compiled loops expect
        noisy = state.get("constraints")
        return cls(**fields, number=number, constraints=noisy, count=count, is_proposed=False)

    def restore(self, state: State) -> bool:
        """Take the saved values, unless they belong to other points or samples."""
        if not self._is_same(state):
            return False
        self.values[:], self.known[:] = state["values"], state["known"]
        self.constraints = state.get("constraints")
        return True

    def _is_same(self, state: State) -> bool:
        """Another processor may round the points differently."""
        same_size = len(state["values"]) == len(self.values)
        if not (same_size and np.allclose(self._spread(), state["spread"], rtol=_CLOSE, atol=0)):
            return False
        if "points" not in state:  # which an older file lacks
            return True
        rounding = _ROUNDING * np.abs(self.points).max(axis=1, keepdims=True)
        allowed = _CLOSE * np.ptp(self.points, axis=0) + rounding
        same_samples = state["stream"] == self.stream and np.array_equal(state["draws"], self.draws)
        return same_samples and bool((np.abs(state["points"] - self.points) <= allowed).all())

    def _spread(self) -> Floats:
        """A weak checksum of the points, which is all that older files have of them."""
        weights = np.arange(1, len(self.points) + 1)
        return np.asarray(weights @ np.abs(self.points - self.points[0]).sum(axis=1))


class SliceOverError(Exception):
    """A slice of calls has run out of time. Its values so far stand."""


class TimedValues(list[Any]):
    """The values of a slice. It is sized from earlier calls, but these may be far slower."""

    def __init__(self, seconds: float) -> None:
        self._deadline = perf_counter() + seconds

    def append(self, value: Any) -> None:
        list.append(self, value)
        if perf_counter() > self._deadline:
            raise SliceOverError


class Evaluator(Protocol):
    def fill(self, pending: Pending, pause: Callable[[], None]) -> None:
        """Evaluate the missing points, calling `pause` between slices of the work."""

    def close(self) -> None:
        """Release what the evaluator has started."""


class SliceSize:
    """How many units of work fill a span of time, learnt from the slices so far."""

    def __init__(self, seconds: float = SLICE_SECONDS) -> None:
        self._seconds = seconds
        self.size = 1

    def observe(self, count: int, elapsed: float) -> None:
        fitting = int(count * self._seconds / max(elapsed, 1e-9))
        # A slice that was short for lack of work measures overhead, and must not shrink the next.
        if elapsed > self._seconds or fitting > self.size:
            self.size = max(1, min(fitting, 16 * self.size))

    def size_for(self, pending: Pending, sampler: Sampler | None) -> int:
        """`size`, or fewer if someone waits for each value, or the samples are heavy to hold."""
        if pending.listener is not None:
            return 1
        return self.size if sampler is None else min(self.size, sampler.affordable)
