"""Telling whether a resumed run still has its objective.

An objective may rightly be edited between two sittings, to mend a crash for instance. So a change
of its code or constants is no ground to refuse, only to compare its values with recorded ones.
"""

from __future__ import annotations

import hashlib
import math
import sysconfig
from types import CodeType, FunctionType

import numpy as np

from dfssqp_fast.drivers.generators import reachable
from dfssqp_fast.drivers.pending import Evaluator, Pending
from dfssqp_fast.engine import State
from dfssqp_fast.errors import CheckpointError

WITNESSES = 6
TOLERATED_NOISE = 4.0
ROUNDING = 1e-6
_LIBRARIES = sysconfig.get_path("stdlib"), sysconfig.get_path("purelib")


def fingerprint(fun: object, args: tuple[object, ...], sample: object) -> str:
    """A hash of the code and the numbers within reach.

    Integers count only in `args` and in the code, since a captured one is usually a call counter.
    """
    digest = hashlib.sha256(repr([each for each in args if isinstance(each, int)]).encode())
    for item in reachable((fun, args, sample), is_leaf=_changes_by_itself):
        if isinstance(item, FunctionType):
            digest.update(_code_text(item.__code__).encode())
        elif isinstance(item, float | str):
            digest.update(repr(item).encode())
        elif isinstance(item, np.ndarray) and item.dtype.kind in "fiub":
            digest.update(item.flat[:: 1 + item.size // 10_000].tobytes())
    return digest.hexdigest()


def _changes_by_itself(item: object) -> bool:
    """A list is usually a log, and an installed library's globals are its caches."""
    if isinstance(item, FunctionType) and item.__closure__ is None:
        return item.__code__.co_filename.startswith(_LIBRARIES)
    return type(item) is list


def _code_text(code: CodeType) -> str:
    constants = [_code_text(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    # The order of a set changes from one process to the next.
    return repr((code.co_code, code.co_names, [c for c in constants if type(c) is not frozenset]))


class Witnesses:
    """A few of the run's early values, and the fingerprint of the objective that gave them.

    Attributes:
        on_trial: the run comes from a file, and has not met its objective since.
    """

    def __init__(self) -> None:
        self.fingerprint: str | None = None
        self.on_trial = False
        self._records: list[State] = []

    @property
    def complete(self) -> bool:
        return len(self._records) == WITNESSES

    def observe(self, batch: Pending) -> None:
        if self.complete:
            return
        # A batch tends to begin at the start, where different objectives often agree.
        wanted = min(WITNESSES // 3, WITNESSES - len(self._records))
        for i in np.flatnonzero(np.isfinite(batch.values))[-wanted:]:
            place = {"x": batch.points[i].copy(), "stream": batch.stream, "draw": batch.draws[i]}
            self._records.append({**place, "value": float(batch.values[i])})

    def confirm(self, current: str, evaluator: Evaluator) -> None:
        """Refuse an objective whose values all differ from the records by more than its noise.

        The same fingerprint costs no call; the same objective under another, one or two.
        """
        if self.on_trial and current != self.fingerprint and self.complete:
            gap, noise = math.inf, 0.0
            for record in reversed(self._records):
                then, now = record["value"], _evaluate(record, evaluator)
                gap = min(gap, abs(now - then) - ROUNDING * abs(then))
                if gap > TOLERATED_NOISE * noise:
                    noise = max(noise, abs(_evaluate(record, evaluator) - now))
                if gap <= TOLERATED_NOISE * noise:
                    break
            else:
                raise CheckpointError(
                    f"The saved run belongs to another problem: where its objective gave "
                    f"{then:.6g}, this one gives {now:.6g}. The checkpoint was left as it is."
                )
        self.fingerprint, self.on_trial = current, False

    def state(self) -> State:
        return {"fingerprint": self.fingerprint, "records": self._records}

    def restore(self, state: State) -> None:
        self.fingerprint, self._records = state["fingerprint"], state["records"]
        self.on_trial = True


def _evaluate(record: State, evaluator: Evaluator) -> float:
    batch = Pending.fresh(record["x"][None].copy(), record["stream"], np.array([record["draw"]]))
    evaluator.fill(batch, lambda: None)
    return float(batch.values[0])
