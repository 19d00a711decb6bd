"""Telling whether a resumed run still has its objective.

An objective may rightly be edited between two sittings, to mend a crash for instance. So a change
of its code or constants is no ground to refuse, only to compare its values with recorded ones.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from types import CodeType, FunctionType

import numpy as np

from dfssqp_fast.core.errors import CheckpointError
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.evaluation.pending import Pending
from dfssqp_fast.inputs.outputs import RowCount
from dfssqp_fast.inputs.reachable import reachable
from dfssqp_fast.inputs.values import show

RECORDED_VALUES = 6
TOLERATED_NOISE = 4.0
ROUNDING = 1e-6


Subject = tuple[object, tuple[object, ...], object]
"""The objective, its args, and `sample`."""


def fingerprint(subject: Subject) -> str:
    """A hash of the code and the numbers within reach.

    Captured integers and lists are left out: they are usually call counters and logs.
    """
    digest = hashlib.sha256(repr([each for each in subject[1] if isinstance(each, int)]).encode())
    for item in reachable(subject, is_leaf=lambda item: type(item) is list):
        if isinstance(item, FunctionType):
            digest.update(_code_text(item.__code__).encode())
        elif isinstance(item, float | str):
            digest.update(repr(item).encode())
        elif isinstance(item, np.ndarray) and item.dtype.kind in "fiub":
            digest.update(item.flat[:: 1 + item.size // 10_000].tobytes())
    return digest.hexdigest()


def _code_text(code: CodeType) -> str:
    constants = [_code_text(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    # The order of a set changes from one process to the next.
    return repr((code.co_code, code.co_names, [c for c in constants if type(c) is not frozenset]))


class ObjectiveCheck:
    """A few of the run's early values, and the fingerprint of the objective that gave them."""

    def __init__(self) -> None:
        self._fingerprint: str | None = None
        self._subject: Subject | None = None
        self._from_file = False
        self._records: list[State] = []

    @property
    def complete(self) -> bool:
        return len(self._records) == RECORDED_VALUES

    def observe(self, batch: Pending) -> None:
        if self.complete:
            return
        # A batch tends to begin at the start, where different objectives often agree.
        wanted = min(RECORDED_VALUES // 3, RECORDED_VALUES - len(self._records))
        outputs = _outputs(batch)
        if batch.constraints is not None and batch.constraints.size == 0:
            return
        for i in np.flatnonzero(np.isfinite(outputs).all(axis=1))[-wanted:]:
            place = {"x": batch.points[i].copy(), "stream": batch.stream, "draw": batch.draws[i]}
            rows = {} if batch.constraints is None else {"rows": outputs[i, 1:]}
            self._records.append({**place, "value": float(batch.values[i]), **rows})

    def confirm(self, subject: Subject, evaluate: Callable[[Pending], None]) -> None:
        """Refuse an objective whose values all differ from the records by more than its noise.

        The same fingerprint costs no call; the same objective under another, one or two.
        """
        if self._from_file and self.complete and fingerprint(subject) != self._fingerprint:
            self._compare(evaluate)
        self._subject, self._fingerprint, self._from_file = subject, None, False

    def _compare(self, evaluate: Callable[[Pending], None]) -> None:
        """The cost and each noisy row must agree, each at some record."""
        size = 1 + len(self._records[0].get("rows", ()))
        gap, noise = np.full(size, np.inf), np.zeros(size)
        for record in reversed(self._records):
            then = np.append(record["value"], record.get("rows", ()))
            now = _outputs_now(record, evaluate)
            gap = np.fmin(gap, abs(now - then) - ROUNDING * abs(then))
            if (gap > TOLERATED_NOISE * noise).any():
                with np.errstate(invalid="ignore"):
                    noise = np.fmax(noise, abs(_outputs_now(record, evaluate) - now))
            if (gap <= TOLERATED_NOISE * noise).all():
                return
        raise CheckpointError(
            f"The saved run belongs to another problem: where its objective gave {_shown(then)}, "
            f"this one gives {_shown(now)}. The checkpoint was left as it is."
        )

    def state(self) -> State:
        if self._fingerprint is None and self._subject is not None:
            self._fingerprint = fingerprint(self._subject)
        return {"fingerprint": self._fingerprint, "records": self._records}

    def restore(self, state: State) -> None:
        self._fingerprint, self._records = state["fingerprint"], state["records"]
        self._from_file = True


def _outputs(batch: Pending) -> Floats:
    """The cost and then the noisy rows, for each point."""
    noisy = () if batch.constraints is None else (batch.constraints,)
    return np.column_stack((batch.values, *noisy))


def _outputs_now(record: State, evaluate: Callable[[Pending], None]) -> Floats:
    count = RowCount(len(record["rows"]), "the checkpoint has") if "rows" in record else None
    point, draw = record["x"][None].copy(), np.array([record["draw"]])
    batch = Pending.fresh(point, record["stream"], draw, 0, count)
    evaluate(batch)
    return batch.outputs().ravel()


def _shown(outputs: Floats) -> str:
    return f"{outputs[0]:.6g}" + (f" and the rows {show(outputs[1:])}" if outputs.size > 1 else "")
