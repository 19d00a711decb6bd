"""Driving a run to its end with the evaluator that suits the user's functions."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING

from dfssqp_fast.door import Setup
from dfssqp_fast.door.functions import Objective, Sample, is_jitted
from dfssqp_fast.door.values import warn
from dfssqp_fast.drivers.interrupts import Interrupts
from dfssqp_fast.drivers.pending import Evaluator, Pending
from dfssqp_fast.drivers.serial import SerialEvaluator
from dfssqp_fast.drivers.workers import Workers, is_serial
from dfssqp_fast.errors import CheckpointError
from dfssqp_fast.run import Run, engine_class
from dfssqp_fast.watchers import Watchers

if TYPE_CHECKING:
    from dfssqp_fast.drivers.compiled import CompiledEvaluator
    from dfssqp_fast.drivers.whole_loop import WholeLoop


def all_jitted(objective: Objective, sample: Sample) -> bool:
    sample_compiles = is_jitted(sample) or not callable(sample)
    return is_jitted(objective.fun) and sample_compiles and not objective.vectorized


def warm_up(setup: Setup, objective: Objective) -> None:
    """Load the engine and compile the user's functions, once for all the processes to be forked."""
    engine_class(setup)
    evaluator = _compiled_evaluator(setup, objective)
    if evaluator is not None:
        evaluator.warm_up(setup.variables.start.size)


def whole_loop(setup: Setup, objective: Objective) -> WholeLoop | None:
    """The compiled loop of the paper's method, if this problem can run in it."""
    if not (setup.sequential and all_jitted(objective, setup.sample)):
        return None
    from dfssqp_fast.drivers.whole_loop import WholeLoop

    return WholeLoop.find(setup, objective)


def drive(run: Run, objective: Objective, workers: Workers, watchers: Watchers) -> None:
    """Advance `run` until it is done. However this ends, the run is whole and has been saved."""
    run.stopped = run.asked = False
    with Interrupts() as guard, closing(_evaluator(run, objective, workers, guard)) as evaluator:
        _confirm_objective(run, objective, evaluator)
        if watchers.autosave is not None and not run.done:
            watchers.autosave.save()  # a path that cannot be written fails before any work
        try:
            unwatched = is_serial(workers) and watchers.callback is None
            loop = whole_loop(run.setup, objective) if unwatched else None
            _advance(run, evaluator, loop, watchers, guard)
        finally:
            watchers.close_bar()
            if watchers.autosave is not None:
                watchers.autosave.try_to_save()


def _confirm_objective(run: Run, objective: Objective, evaluator: Evaluator) -> None:
    def evaluate(batch: Pending) -> None:
        if run.sampler is not None:
            run.sampler.forget()  # a `sample` that ignores its generator is noise too
        evaluator.fill(batch, lambda: None)

    try:
        run.witnesses.confirm((objective.fun, objective.args, run.setup.sample), evaluate)
    except Exception as error:
        if isinstance(error, CheckpointError) or not run.done:
            raise
        # A finished run can be read on a machine where its simulator does not work.
        warn(f"The saved result is returned, but its objective could not be confirmed: {error!r}")


def _advance(
    run: Run, evaluator: Evaluator, loop: WholeLoop | None, watchers: Watchers, guard: Interrupts
) -> None:
    def pause() -> None:
        guard.check()
        watchers.pause()

    while not run.done:
        resumed = run.pending is not None
        # A checkpoint needs the first few values, and the compiled loop shows us none.
        if loop and not resumed and (watchers.autosave is None or run.witnesses.complete):
            loop.finish([run], pause)
            return
        pending = run.next_batch()
        if not (resumed and pending.known.all()):
            evaluator.fill(pending, pause)
        run.absorb()
        watchers.after_batch()
        guard.check()


def _evaluator(run: Run, objective: Objective, workers: Workers, guard: Interrupts) -> Evaluator:
    setup = run.setup
    if not is_serial(workers):
        from dfssqp_fast.drivers.parallel import ParallelEvaluator

        return ParallelEvaluator(objective, run.sampler, workers, guard, (setup.seed, run.nfev))
    return _compiled_evaluator(setup, objective) or SerialEvaluator(objective, run.sampler, guard)


def _compiled_evaluator(setup: Setup, objective: Objective) -> CompiledEvaluator | None:
    # The paper's batches of four points are cheaper to evaluate from Python.
    if setup.sequential or not all_jitted(objective, setup.sample):
        return None
    from dfssqp_fast.drivers.compiled import CompiledEvaluator, call_types

    found = call_types(objective, setup.sample)
    return found and CompiledEvaluator(objective, setup, found)
