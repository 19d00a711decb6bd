"""The batch method: it keeps the counts, and hands batches to the phases."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.blas_threads import one_blas_thread
from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.noise import set_aside
from dfssqp_fast.methods.batch.calibration.phase import Context, Termination
from dfssqp_fast.methods.batch.calibration.radius_scan import RadiusScan
from dfssqp_fast.methods.batch.calibration.slope_check import SlopeCheck
from dfssqp_fast.methods.batch.calibration.trust_region import LineSearch
from dfssqp_fast.methods.batch.conclusion import conclude, without_intervals
from dfssqp_fast.methods.batch.iteration import Iteration
from dfssqp_fast.methods.batch.phases import Phase, first_phase, next_phase, snapshot
from dfssqp_fast.methods.batch.preconditions import require_room, require_usable
from dfssqp_fast.methods.batch.restarts import will_fail
from dfssqp_fast.methods.batch.stopping import is_precise
from dfssqp_fast.methods.batch.verdict import more_budget
from dfssqp_fast.methods.geometry.precision import constraint_precision
from dfssqp_fast.methods.geometry.region import FULL_PRECISION
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.methods.protocol import (
    CALLS_PER_ITERATION_AND_VARIABLE,
    FUTILE_BATCHES,
    Batch,
    Snapshot,
)
from dfssqp_ref import Config


@dataclass(frozen=True)
class BatchState:
    """The whole state of a run. Each batch replaces it at once, so an exception leaves it whole.

    Attributes:
        phase: None until the first batch is asked for.
        precise: `atol`, or the precision available, has been reached.
    """

    constraint_precision: float = FULL_PRECISION
    phase: Phase | None = None
    batches: int = 0
    nfev: int = 0
    nit: int = 0
    set_aside: int = 0
    calibration_evaluations: int = 0
    precise: bool = False


class BatchMethod:
    """Runs `config`, which has `probes`; with none, calibrates one first."""

    def __init__(self, task: Task, budget: Budget, config: Config | None = None) -> None:
        require_room(task)
        if config is not None:
            require_usable(config, task)
        self._task, self._budget, self._config = task, budget, config
        self._inside = just_inside(task) if task.is_bounded else None
        self._progress = BatchState()
        self._batch: Batch | None = None

    @property
    def nit(self) -> int:
        return self._progress.nit

    @property
    def nfev(self) -> int:
        return self._progress.nfev

    @property
    def done(self) -> bool:
        budget = self._budget
        if isinstance(self._phase, Termination) or self._progress.precise:
            return True
        if budget.is_out_of_iterations(self.nit):
            return True
        # Without max_evals no batch is made until one is asked for.
        return budget.max_evals is not None and not budget.affords(
            self.nfev + len(self.propose().points)
        )

    @property
    def _phase(self) -> Phase:
        if (phase := self._progress.phase) is None:
            with self._arithmetic():
                precision = constraint_precision(self._task)
                progress = replace(self._progress, constraint_precision=precision)
                phase = first_phase(self._context(progress), self._config)
            self._progress = replace(progress, phase=phase)
        return phase

    def _context(self, progress: BatchState) -> Context:
        budget, task = self._budget, self._task
        iterations = np.inf if budget.max_iter is None else budget.max_iter
        total = budget.max_evals
        if total is None:
            given = self._config and self._config.probes
            each = CALLS_PER_ITERATION_AND_VARIABLE * task.x0.size
            total = int(iterations) * (given.evaluations if given else each)
        return Context(
            task=task,
            precision=progress.constraint_precision,
            batch=progress.batches,
            spent=progress.nfev,
            total=total,
            iterations_left=iterations - progress.nit,
            only_max_iter=budget.max_evals is None,
            atol=budget.atol,
        )

    def propose(self) -> Batch:
        if self._batch is None:
            phase = self._phase
            assert not isinstance(phase, Termination)
            with self._arithmetic():
                points, draws, stream = phase.probes(self._context(self._progress))
            if self._inside is not None:
                np.clip(points, *self._inside, out=points)
            self._batch = Batch(points, self._progress.batches if stream is None else stream, draws)
        return self._batch

    def absorb(self, values: Floats) -> None:
        phase, before = self._phase, self._progress
        assert not isinstance(phase, Termination)
        outliers = isinstance(phase, Iteration | RadiusScan | SlopeCheck)
        screened = set_aside(values, outliers)
        progress = replace(
            before,
            batches=before.batches + 1,
            nfev=before.nfev + values.size,
            nit=before.nit + isinstance(phase, LineSearch | Iteration),
            set_aside=before.set_aside + int(np.count_nonzero(np.isnan(screened))),
        )
        if progress.set_aside == progress.nfev and progress.batches >= FUTILE_BATCHES:
            raise InputError(
                f"The objective gave no usable value in {progress.nfev} calls at and around the "
                f"start. At x = {self.propose().points[0].tolist()} it returned {values[0]}."
            )
        context = self._context(progress)
        with self._arithmetic():
            phase = next_phase(context, phase.advance(context, screened))
            precise = isinstance(phase, Iteration) and is_precise(context, phase)
        if isinstance(phase, Iteration) and phase.state.k == 0:
            progress = replace(progress, calibration_evaluations=progress.nfev)
        self._progress, self._batch = replace(progress, phase=phase, precise=precise), None

    def absorb_rows(self, rows: Evaluations) -> None:
        """Only count the calls: each phase takes differences of values at points of its own."""
        phase, before = self._phase, self._progress
        self._batch = None
        self._progress = replace(
            before,
            phase=phase,
            batches=before.batches + 1,
            nfev=before.nfev + len(rows),
            set_aside=before.set_aside + int(np.count_nonzero(~np.isfinite(rows.fun))),
        )

    def set_budget(self, budget: Budget) -> None:
        if budget.atol != self._budget.atol:
            self._progress = replace(self._progress, precise=False)
        self._budget = budget

    def snapshot(self) -> Snapshot:
        with np.errstate(all="ignore"):
            return snapshot(self._context(self._progress), self._progress.phase)

    def conclude(self) -> Outcome:
        phase, progress = self._phase, self._progress
        context = self._context(progress)
        with self._arithmetic():
            outcome = conclude(context, phase) if isinstance(phase, Iteration) else None
            if outcome is None:
                best = snapshot(context, phase)
                config = phase.plan.config if isinstance(phase, Iteration) else None
                outcome = without_intervals(context, best, self._why_no_intervals(context), config)
        outcome = outcome.held_to(context.atol, more_budget(context.limit))
        calibrated = progress.calibration_evaluations if isinstance(phase, Iteration) else self.nfev
        counts = {"calibration_evaluations": calibrated}
        outcome = replace(outcome, diagnostics=outcome.diagnostics | counts)
        return outcome.with_set_aside(progress.set_aside, self.nfev)

    def will_succeed(self) -> bool | None:
        """Whether the run looks set to succeed within its budget; None if it is too soon to say."""
        phase = self._phase
        if not isinstance(phase, Iteration) or phase.sums.iterations < settings.FEWEST_FOR_FORECAST:
            return None
        with self._arithmetic():
            return not will_fail(self._context(self._progress), phase)

    def _why_no_intervals(self, context: Context) -> tuple[Status, str]:
        if isinstance(phase := self._phase, Termination):
            return phase.status, phase.message
        if self._progress.set_aside > settings.BLAMED_FAILURE_SHARE * self.nfev:
            return Status.FAILED_EVALUATIONS, (
                f"{self._progress.set_aside} of {self.nfev} values were NaN, infinite or absurd, "
                "too many to measure the slopes. Describe the objective's domain with bounds."
            )
        return Status.BUDGET_TOO_SMALL, (
            "The budget ran out during calibration; x is the best point so far. "
            + more_budget(context.limit)
        )

    @contextmanager
    def _arithmetic(self) -> Iterator[None]:
        """NaN stands for what is missing, so NumPy is not to warn of it."""
        threads = one_blas_thread if self._task.x0.size > settings.THREADED_FROM else nullcontext()
        with np.errstate(all="ignore"), threads:
            yield

    def state(self) -> State:
        return {"progress": self._progress}

    def restore(self, state: State) -> None:
        self._progress, self._batch = state["progress"], None
