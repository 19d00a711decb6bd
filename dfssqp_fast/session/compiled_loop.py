"""The paper's loop wholly in compiled code, for one run or several side by side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, cast

from dfssqp_fast.evaluation.choice import for_the_paper_loop
from dfssqp_fast.evaluation.pending import SliceSize
from dfssqp_fast.inputs import Setup
from dfssqp_fast.inputs.functions import Objective
from dfssqp_fast.session.run import Run

if TYPE_CHECKING:  # the rest is imported late too, so that other runs need no numba
    from dfssqp_fast.methods.paper import Jitted, PaperMethod


@dataclass(frozen=True)
class CompiledLoop:
    """The user's jitted functions as the kernel calls them, and how many runs it takes at once."""

    jitted: Jitted
    lanes: int

    @classmethod
    def find(cls, setup: Setup, objective: Objective) -> CompiledLoop | None:
        """None unless this is the paper's method, every function compiles, and x is all free."""
        if not setup.is_paper or setup.variables.any_fixed:
            return None
        if (functions := for_the_paper_loop(objective, setup.sample)) is None:
            return None
        from dfssqp_fast.methods.paper import LANES, Jitted

        constraints = setup.constraints
        rows = constraints.as_one_jitted() if constraints.lower.size else None
        if constraints.lower.size and rows is None:
            return None
        fun, sample = functions
        return cls(Jitted(fun, rows, sample, objective.args), LANES)

    def finish(self, runs: Sequence[Run], pause: Callable[[], None]) -> None:
        """Advance runs that are in step. In slices, since compiled code ignores Ctrl-C."""
        from dfssqp_fast.methods.paper import run_compiled

        slices = SliceSize()
        while going := [run for run in runs if not run.done]:
            iterations = min(slices.size, going[0].recorder.mark - going[0].method.nit)
            methods = [cast("PaperMethod", run.method) for run in runs]
            started = perf_counter()
            run_compiled(methods, self.jitted, iterations, among=going[0].setup.runs)
            slices.observe(iterations, perf_counter() - started)
            for run in going:
                run.recorder.observe(run.method)
            pause()
