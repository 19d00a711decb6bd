"""Many runs of any `Config` from a given state, read at chosen iterations.

For experiments on the method itself: no input is checked, and no verdict is passed.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.paper import inference
from dfssqp_fast.methods.paper.kernel.loop import Derivatives, Jitted, Oracle
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_fast.methods.paper.samples import BLOCK, Cursor, advance_to
from dfssqp_fast.methods.paper.specialisation import repays, width_for
from dfssqp_ref import Config, require_runnable

__all__ = ["Derivatives", "Jitted", "simulate"]

Trace = dict[str, Floats]


def simulate(
    oracle: Oracle,
    config: Config,
    start: Mapping[str, ArrayLike],
    *,
    n_runs: int,
    at: Sequence[int],
    seed: int,
    threads: int = 1,
    fields: Sequence[str] | None = None,
    specialised: bool | None = None,
) -> Trace:
    """The named fields (x and lam by default) of each run, as arrays (n_runs, len(at), ...).

    Args:
        start: "x", "lam" and any other fields of the state; each for all runs, or one for each.
        at: increasing counts of completed iterations. The last fixes the burn-in.
        fields: whatever `inference.read` takes. After n iterations
            x and lam are the n-th iterate; the estimates were made at the one before.
        specialised: whether to compile the kernel for these sizes; by default, if that pays.
    """
    require_runnable(config)
    if config.derivative_free != isinstance(oracle, Jitted):
        raise ValueError("derivative_free=True takes a Jitted oracle, and False a Derivatives one")
    if len(at) == 0 or np.any(np.diff(at, prepend=0) < 0):
        raise ValueError(f"`at` must be increasing counts of iterations; got {at}")
    arrays = {name: np.asarray(value, dtype=float) for name, value in start.items()}
    study = _Study(oracle, config, arrays, n_runs, at, seed, fields or ("x", "lam"), specialised)
    with ThreadPoolExecutor(threads) as pool:
        try:
            parts = list(pool.map(study.run_group, range(0, n_runs, study.width)))
        finally:
            study.abandoned.set()
    return {name: np.concatenate([part[name] for part in parts]) for name in study.fields}


@dataclass(frozen=True)
class _Study:
    oracle: Oracle
    config: Config
    start: dict[str, Floats]
    n_runs: int
    at: Sequence[int]
    seed: int
    fields: Sequence[str]
    specialised: bool | None
    abandoned: threading.Event = field(default_factory=threading.Event)

    @property
    def width(self) -> int:
        return width_for(self.start["x"].shape[-1], self.n_runs)

    def run_group(self, first: int) -> Trace:
        """The trace of the runs that share a workspace with run `first`."""
        runs = range(first, min(first + self.width, self.n_runs))
        work, cursors = self._workspace(runs), [Cursor(self.seed, run) for run in runs]
        rows = []
        for stop in self.at:
            while work.k < stop and not self.abandoned.is_set():
                advance_to(min(stop, work.k + BLOCK), work, self.oracle, cursors)
            rows.append([inference.read(work, name)[: len(runs)] for name in self.fields])
        columns = (np.stack(column, axis=1) for column in zip(*rows, strict=True))
        return dict(zip(self.fields, columns, strict=True))

    def _workspace(self, runs: range) -> Workspace:
        d, m = self.start["x"].shape[-1], self.start["lam"].shape[-1]
        sizes = self.config, d, m, self.width
        specialised = self.specialised
        if specialised is None:
            specialised = repays(*sizes, planned=self.n_runs * self.at[-1])
        work = Workspace(*sizes, specialised=specialised)
        work.plan(self.at[-1])
        for name, values in self.start.items():
            view = work.view(name)
            if name != "B_bar" or self.config.hessian:
                view[: len(runs)] = np.broadcast_to(values, (self.n_runs, *view.shape[1:]))[runs]
        for lane, run in enumerate(runs):
            work.seed(lane, self.seed, run)
        return work
