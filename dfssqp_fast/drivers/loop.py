"""Driving a run to its end with the evaluator that suits the user's functions."""

from __future__ import annotations

from contextlib import closing

from dfssqp_fast.checkpoint.witnesses import fingerprint
from dfssqp_fast.door import Setup
from dfssqp_fast.door.functions import Objective, Sample, is_jitted
from dfssqp_fast.drivers.interrupts import Interrupts
from dfssqp_fast.drivers.pending import Evaluator
from dfssqp_fast.drivers.serial import SerialEvaluator
from dfssqp_fast.drivers.workers import Workers
from dfssqp_fast.run import Run, engine_class
from dfssqp_fast.watchers import Watchers


def all_jitted(objective: Objective, sample: Sample) -> bool:
    sample_compiles = is_jitted(sample) or not callable(sample)
    return is_jitted(objective.fun) and sample_compiles and not objective.vectorized


def warm_up(setup: Setup, objective: Objective) -> None:
    """Load the engine and compile the user's functions, once for all the processes to be forked."""
    engine_class(setup)
    if all_jitted(objective, setup.sample):
        from dfssqp_fast.drivers.compiled import compiled_loop

        compiled_loop(objective, setup.sample)


def drive(run: Run, objective: Objective, workers: Workers, watchers: Watchers) -> None:
    """Advance `run` until it is done. However this ends, the run is whole and has been saved."""
    run.stopped = run.asked = False
    with Interrupts() as guard, closing(_evaluator(run, objective, workers, guard)) as evaluator:
        if watchers.autosave is not None or run.witnesses.on_trial:
            current = fingerprint(objective.fun, objective.args, run.setup.sample)
            run.witnesses.confirm(current, evaluator)
        if watchers.autosave is not None and not run.done:
            watchers.autosave.save()  # a path that cannot be written fails before any work
        try:
            _advance(run, evaluator, watchers, guard)
        finally:
            watchers.close_bar()
            if watchers.autosave is not None:
                watchers.autosave.try_to_save()


def _advance(run: Run, evaluator: Evaluator, watchers: Watchers, guard: Interrupts) -> None:
    def pause() -> None:
        guard.check()
        watchers.pause()

    while not run.done:
        resumed = run.pending is not None
        pending = run.next_batch()
        if not (resumed and pending.known.all()):
            evaluator.fill(pending, pause)
        run.absorb()
        watchers.after_batch()
        guard.check()


def _evaluator(run: Run, objective: Objective, workers: Workers, guard: Interrupts) -> Evaluator:
    setup = run.setup
    if not (isinstance(workers, int) and workers == 1):
        from dfssqp_fast.drivers.parallel import ParallelEvaluator

        return ParallelEvaluator(objective, run.sampler, workers, guard, (setup.seed, run.nfev))
    if all_jitted(objective, setup.sample):
        from dfssqp_fast.drivers.compiled import CompiledEvaluator, compiled_loop

        loop = compiled_loop(objective, setup.sample)
        if loop is not None:
            return CompiledEvaluator(loop, objective, setup.sample, setup.seed, setup.task.run)
    return SerialEvaluator(objective, run.sampler, guard)
