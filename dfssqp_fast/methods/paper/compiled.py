"""Runs advanced wholly in compiled code, alone or side by side in vector lanes."""

from __future__ import annotations

from collections.abc import Sequence

from dfssqp_fast.methods.paper.kernel.loop import Jitted
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_fast.methods.paper.method import PaperMethod
from dfssqp_fast.methods.paper.samples import advance_to
from dfssqp_fast.methods.paper.specialisation import repays, width_for


def run_compiled(
    runs: Sequence[PaperMethod], jitted: Jitted, iterations: int, among: int = 1
) -> None:
    """Advance runs that are in step, each by `iterations` or until it is done.

    They go `LANES` at a time. The GIL is released meanwhile. If a user's function raises, the runs
    stay at their last whole iteration. They may be `among` more such runs, which share the cost of
    compiling a faster kernel.
    """
    going = [run for run in runs if not run.done]
    if len({(run.nit, run.work.planned) for run in going}) > 1:
        raise ValueError("only runs that are in step can run side by side")
    among = max(among, len(runs))
    goal = going[0].nit + iterations if going else 0
    while going and going[0].nit < goal:
        stop = min(goal, *(run.next_review() for run in going))
        width = width_for(going[0].work.d, among)
        for first in range(0, len(going), width):
            _advance_group(going[first : first + width], jitted, stop, among)
        going = [run for run in going if not run.done]


def _advance_group(runs: Sequence[PaperMethod], jitted: Jitted, stop: int, among: int) -> None:
    start = runs[0].nit
    work = _shared_workspace(runs, among)
    try:
        advance_to(stop, work, jitted, [run.cursor for run in runs])
    finally:
        for lane, run in enumerate(runs):
            if run.work is not work:
                run.work.kept[:, 0], run.work.k = work.kept[:, lane], work.k
            if jitted.constraints is not None:
                run.task.constraints.ncev += (work.k - start) * (work.probes + 1)
    for run in runs:
        run.review()


def _shared_workspace(runs: Sequence[PaperMethod], among: int) -> Workspace:
    """One that holds all the runs, and has the kernel that suits them."""
    first = runs[0].work
    sizes = first.config, first.d, first.m, width_for(first.d, among)
    specialised = repays(*sizes, planned=among * runs[0].certain_iterations)
    if sizes[-1] == 1:
        if specialised:
            first.specialise()
        return first
    work = Workspace(*sizes, specialised=specialised)
    work.header[:] = first.header
    for lane, run in enumerate(runs):
        work.kept[:, lane] = run.work.kept[:, 0]
    return work
