"""The path of a run, in bounded memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, State
from dfssqp_fast.inputs.variables import Variables
from dfssqp_fast.methods.protocol import Method, Snapshot

MOST_ROWS = 500
MOST_NUMBERS = 1_000_000
SPACING = 1.02
PAPER_SPACING = 2.0
"""Wider, since a row costs the compiled loop as much as hundreds of its iterations."""
FIRST_PAPER_ROW = 32
_SCALARS = 5


@dataclass(frozen=True, repr=False, eq=False)
class History:
    """At most 500 moments of a run, evenly spaced on a log scale. The last is the result.

    What was not yet known at a moment is NaN.

    Attributes:
        nit, nfev: the iterations and evaluations so far, (n,).
        x, stderr: the estimate and its standard errors, (n, d).
        fun, maxcv: the objective's estimate and the largest violation, (n,).
        stationarity: the estimated norm of the Lagrangian's gradient, (n,).
    """

    nit: Ints
    nfev: Ints
    x: Floats
    stderr: Floats
    fun: Floats
    maxcv: Floats
    stationarity: Floats

    def __len__(self) -> int:
        return len(self.nfev)

    def __repr__(self) -> str:
        return f"<History of {len(self)} moments>"


class Recorder:
    """Takes snapshots at marks that depend on the run alone, not on how it is driven.

    Attributes:
        mark: when the next is due, in iterations if `is_paper` and else in evaluations.
    """

    def __init__(self, d: int, is_paper: bool) -> None:
        self._is_paper = is_paper
        self._capacity = max(4, min(MOST_ROWS - 1, MOST_NUMBERS // (2 * d)))
        self._spacing = PAPER_SPACING if is_paper else SPACING
        self._rows: list[Floats] = []
        self.mark = FIRST_PAPER_ROW if is_paper else 1

    def observe(self, method: Method) -> None:
        clock = method.nit if self._is_paper else method.nfev
        if clock < self.mark:
            return
        self._rows.append(_row(method.nit, method.nfev, method.snapshot()))
        if len(self._rows) > self._capacity:
            self._rows, self._spacing = self._rows[::2], self._spacing**2
        self.mark = math.ceil(clock * self._spacing)

    def history(self, variables: Variables, nit: int, nfev: int, last: Snapshot) -> History:
        earlier = [row for row in self._rows if row[1] < nfev]
        table = np.array([*earlier, _row(nit, nfev, last)])
        x, stderr = np.split(table[:, _SCALARS:], 2, axis=1)
        return History(
            nit=table[:, 0].astype(np.int64),
            nfev=table[:, 1].astype(np.int64),
            x=variables.expand(x),
            stderr=variables.expand_errors(stderr),
            fun=table[:, 2].copy(),
            maxcv=table[:, 3].copy(),
            stationarity=table[:, 4].copy(),
        )

    def state(self) -> State:
        return {"rows": np.array(self._rows), "spacing": self._spacing, "mark": self.mark}

    def restore(self, state: State) -> None:
        self._rows, self._spacing, self.mark = list(state["rows"]), state["spacing"], state["mark"]


def _row(nit: int, nfev: int, view: Snapshot) -> Floats:
    return np.concatenate(
        [[nit, nfev, view.fun, view.maxcv, view.stationarity], view.x, view.stderr]
    )
