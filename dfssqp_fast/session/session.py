"""One run under way: asking and telling, or evaluating to the end, with all that watches it."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import Any

from dfssqp_fast.core.errors import CheckpointError
from dfssqp_fast.core.types import Floats
from dfssqp_fast.evaluation.choice import choose_evaluator
from dfssqp_fast.evaluation.interrupts import Interrupts
from dfssqp_fast.evaluation.pending import Evaluator, Pending
from dfssqp_fast.evaluation.workers import Workers, is_serial
from dfssqp_fast.inputs.callback import Callback
from dfssqp_fast.inputs.functions import Objective
from dfssqp_fast.inputs.values import read_told_values, warn
from dfssqp_fast.session.compiled_loop import CompiledLoop
from dfssqp_fast.session.progress import RunProgress
from dfssqp_fast.session.run import Run
from dfssqp_fast.session.saving import Autosave


class Session:
    """Drives `run`, whatever its method. Every entry point goes through here."""

    def __init__(
        self, run: Run, callback: Callback | None, progress: bool | None, checkpoint: Path | None
    ) -> None:
        self.run = run
        self._callback = callback
        self._progress = RunProgress(progress)
        self._autosave = Autosave(checkpoint, run)
        self._reported_nit = run.method.nit

    def ask(self) -> tuple[Floats, list[Any] | None]:
        """The points that still lack a value, and their samples."""
        run = self.run
        with Interrupts():
            if run.pending is not None and run.pending.known.all():  # an exception broke `tell`
                run.absorb()
            if run.done:
                raise RuntimeError(
                    "The run is done, so there is nothing to ask for. Call result(), or "
                    "set_budget() to go on."
                )
            pending = run.next_batch()
            missing = pending.missing()
            request = pending.points[missing], pending.samples(run.sampler, missing)
            run.asked = True
            self._autosave.save()
        return request

    def tell(self, values: object) -> None:
        """Check and absorb the values of the points that `ask` gave."""
        run = self.run
        if not run.asked or run.pending is None:
            raise RuntimeError("No request is waiting for values: call ask() before each tell().")
        missing = run.pending.missing()
        checked = read_told_values(values, len(missing))
        with Interrupts():
            run.pending.record(missing, checked)
            try:
                self._absorb()
            finally:
                self._autosave.try_to_save()
        if run.done:
            self._progress.close()

    def finish(self, objective: Objective, workers: Workers) -> None:
        """Evaluate until the run is done. However this ends, the run is whole and is saved."""
        run = self.run
        run.stopped = run.asked = False
        with (
            Interrupts() as guard,
            closing(
                choose_evaluator(objective, run.setup, run.sampler, workers, guard, run.nfev)
            ) as evaluator,
        ):
            self._confirm_objective(objective, evaluator)
            if not run.done:
                self._autosave.save()  # a path that cannot be written fails before any work
            try:
                unwatched = is_serial(workers) and self._callback is None
                loop = CompiledLoop.find(run.setup, objective) if unwatched else None
                self._evaluate_batches(evaluator, loop, guard)
            finally:
                self._progress.close()
                self._autosave.try_to_save()

    def _evaluate_batches(
        self, evaluator: Evaluator, loop: CompiledLoop | None, guard: Interrupts
    ) -> None:
        run = self.run

        def pause() -> None:
            guard.check()
            self._pause()

        while not run.done:
            resumed = run.pending is not None
            # A checkpoint needs the first few values, and the compiled loop shows us none.
            if (
                loop
                and not resumed
                and (self._autosave.path is None or run.objective_check.complete)
            ):
                loop.finish([run], pause)
                return
            pending = run.next_batch()
            if not (resumed and pending.known.all()):
                evaluator.fill(pending, pause)
            self._absorb()
            guard.check()

    def _absorb(self) -> None:
        run = self.run
        run.absorb()
        if self._callback is not None and run.method.nit != self._reported_nit:
            self._reported_nit = run.method.nit
            run.stopped = self._callback(run.intermediate_result())
        self._pause()

    def _pause(self) -> None:
        """Between two slices of work."""
        run = self.run
        if self._progress.is_shown:
            self._progress.update(run.budget, run.nfev, run.method.nit)
        self._autosave.save_if_due()

    def _confirm_objective(self, objective: Objective, evaluator: Evaluator) -> None:
        run = self.run

        def evaluate(batch: Pending) -> None:
            if run.sampler is not None:
                run.sampler.forget()  # a `sample` that ignores its generator is noise too
            evaluator.fill(batch, lambda: None)

        try:
            run.objective_check.confirm((objective.fun, objective.args, run.setup.sample), evaluate)
        except Exception as error:
            if isinstance(error, CheckpointError) or not run.done:
                raise
            # A finished run can be read on a machine where its simulator does not work.
            warn(
                f"The saved result is returned, but its objective could not be confirmed: {error!r}"
            )
