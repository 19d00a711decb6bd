"""What looks on while a run advances: the callback, the progress bar and the checkpoint."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from dfssqp_fast.callbacks import Callback
from dfssqp_fast.checkpoint.store import Autosave
from dfssqp_fast.progress import is_watched, progress_bar
from dfssqp_fast.run import Run


class Watchers:
    def __init__(
        self, run: Run, callback: Callback | None, progress: bool | None, checkpoint: Path | None
    ) -> None:
        self.callback = callback
        self.autosave = None if checkpoint is None else Autosave(checkpoint, run)
        self._run = run
        self._progress = progress
        self._shows_bar = is_watched() if progress is None else bool(progress)
        self._bar: Any = None
        self._reported_nit = run.engine.nit

    def pause(self) -> None:
        """Between two slices of work."""
        if self._shows_bar:
            self._advance_bar()
        if self.autosave is not None:
            self.autosave.save_if_due()

    def after_batch(self) -> None:
        run = self._run
        if self.callback is not None and run.engine.nit != self._reported_nit:
            self._reported_nit = run.engine.nit
            run.stopped = self.callback(run.intermediate_result())
        self.pause()

    def close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _advance_bar(self) -> None:
        budget = self._run.budget
        if budget.max_evals is None:
            count, total, unit = self._run.engine.nit, budget.max_iter, "iterations"
        else:
            count, total, unit = self._run.nfev, budget.max_evals, "evals"
        if self._bar is None:
            self._bar = progress_bar(total, unit, self._progress, initial=count)
        self._bar.update(count - self._bar.n)
