"""The paper's loop wholly in compiled code, for one run or several side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import cast

from dfssqp_fast.door import Setup
from dfssqp_fast.door.functions import Objective
from dfssqp_fast.drivers.compiled import call_types
from dfssqp_fast.drivers.pending import Pace
from dfssqp_fast.run import Run
from dfssqp_fast.sequential import LANES, Jitted, SequentialEngine, run_compiled


class WholeLoop:
    """The user's jitted functions, in the form that the kernel calls."""

    lanes = LANES

    def __init__(self, jitted: Jitted) -> None:
        self._jitted = jitted

    @classmethod
    def find(cls, setup: Setup, objective: Objective) -> WholeLoop | None:
        """None unless the constraints compile too, and `fun` returns a plain number."""
        constraints = setup.constraints
        if setup.variables.any_fixed or call_types(objective, setup.sample) is None:
            return None
        rows = constraints.as_one_jitted() if constraints.lower.size else None
        if constraints.lower.size and rows is None:
            return None
        return cls(Jitted(objective.fun, rows, setup.sample, objective.args))

    def finish(self, runs: Sequence[Run], pause: Callable[[], None]) -> None:
        """Advance runs that are in step. In slices, since compiled code ignores Ctrl-C."""
        pace = Pace()
        while going := [run for run in runs if not run.done]:
            iterations = min(pace.size, going[0].recorder.mark - going[0].engine.nit)
            engines = [cast(SequentialEngine, run.engine) for run in runs]
            started = perf_counter()
            run_compiled(engines, self._jitted, iterations)
            pace.observe(iterations, perf_counter() - started)
            for run in going:
                run.recorder.observe(run.engine)
            pause()
