"""Engines advanced wholly in compiled code, alone or side by side in vector lanes."""

from __future__ import annotations

from collections.abc import Sequence

from dfssqp_fast.kernel.layout import LANES
from dfssqp_fast.kernel.loop import Jitted
from dfssqp_fast.kernel.workspace import Workspace
from dfssqp_fast.sequential.engine import SequentialEngine
from dfssqp_fast.sequential.samples import WORTH_UNROLLING, advance_to


def run_compiled(engines: Sequence[SequentialEngine], jitted: Jitted, iterations: int) -> None:
    """Advance up to `LANES` engines that are in step, each by `iterations` or until it is done.

    The GIL is released meanwhile. If a user's function raises, the engines stay at their last
    whole iteration.
    """
    going = [engine for engine in engines if not engine.done]
    if len(going) > LANES or len({(engine.nit, engine.work.planned) for engine in going}) > 1:
        raise ValueError(f"at most {LANES} engines can run side by side, and only in step")
    goal = going[0].nit + iterations if going else 0
    while going and going[0].nit < goal:
        stop = min(goal, *(engine.next_review() for engine in going))
        alone = len(going) == 1 or going[0].work.large
        for group in ([engine] for engine in going) if alone else [going]:
            _advance_group(group, jitted, stop)
        going = [engine for engine in going if not engine.done]


def _advance_group(engines: Sequence[SequentialEngine], jitted: Jitted, stop: int) -> None:
    start = engines[0].nit
    work = engines[0].work if len(engines) == 1 else _side_by_side([e.work for e in engines])
    work.unrolled = len(engines) * work.planned >= WORTH_UNROLLING
    try:
        advance_to(stop, work, jitted, [engine.cursor for engine in engines])
    finally:
        for lane, engine in enumerate(engines):
            if engine.work is not work:
                engine.work.kept[:, 0], engine.work.k = work.kept[:, lane], work.k
            if jitted.constraints is not None:
                engine.task.constraints.ncev += (work.k - start) * (work.probes + 1)
    for engine in engines:
        engine.review()


def _side_by_side(runs: Sequence[Workspace]) -> Workspace:
    first = runs[0]
    work = Workspace(first.config, first.d, first.m, LANES)
    work.header[:] = first.header
    for lane, run in enumerate(runs):
        work.kept[:, lane] = run.kept[:, 0]
    return work
