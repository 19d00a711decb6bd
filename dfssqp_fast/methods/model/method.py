"""The model method: it keeps the counts, and runs the rounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model.conclusion import conclude, snapshot, without_model
from dfssqp_fast.methods.model.earlier import leaves_a_gap, state_from_rows, with_earlier_rows
from dfssqp_fast.methods.model.grouping import outputs_of, record_of, with_outputs
from dfssqp_fast.methods.model.noisy_rows import restored_rows, screened_calls, still_chances
from dfssqp_fast.methods.model.penalty import counted_peak, peak_advice
from dfssqp_fast.methods.model.probes import scattered
from dfssqp_fast.methods.model.record import Record
from dfssqp_fast.methods.model.regression import ABSURD
from dfssqp_fast.methods.model.rounds import Surrogate
from dfssqp_fast.methods.model.row_conclusion import with_unknown_rows
from dfssqp_fast.methods.model.schedule import BatchShape, next_shape
from dfssqp_fast.methods.model.state import (
    ModelState,
    advanced,
    arithmetic,
    first_region,
    first_state,
    generator,
)
from dfssqp_fast.methods.model.suggestion import suggestions
from dfssqp_fast.methods.model.thinning import extended
from dfssqp_fast.methods.model.verdict import fewest_calls, more_calls
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.methods.protocol import FUTILE_BATCHES, Batch, Snapshot

_OVERLAPPING_STREAMS = 1 << 30
"""An overlapping round's stream is this plus the calls before it, as several share one `nit`."""


class ModelMethod:
    """Starts from the task's earlier evaluations, or else from `warm`, or else from its x0."""

    can_overlap = True

    def __init__(self, task: Task, budget: Budget, warm: Floats | None = None) -> None:
        self._task, self._budget = task, budget
        self._warm = warm
        self._current: ModelState | None = None
        self._surrogate: Surrogate | None = None
        self._proposed: tuple[BatchShape, Floats] | None = None

    @property
    def nit(self) -> int:
        return 0 if self._current is None else self._current.nit

    @property
    def nfev(self) -> int:
        return 0 if self._current is None else self._current.nfev

    @property
    def done(self) -> bool:
        budget, progress = self._budget, self._progress
        spent = budget.is_out_of_iterations(self.nit) or not budget.affords(progress.nfev + 1)
        return spent or progress.precise or progress.halt is not None

    @property
    def _progress(self) -> ModelState:
        if self._current is None:
            task = self._task
            with arithmetic():
                if task.earlier is None:
                    self._current = first_state(task, self._warm)
                else:
                    self._settle(*state_from_rows(task, task.earlier))
        assert self._current is not None
        return self._current

    def propose(self) -> Batch:
        shape, points = self._probes()
        return shape.batch(points, self._first_stream + self.nit)

    def propose_more(self, outstanding: int) -> list[Batch]:
        spent = self.nfev + outstanding
        if self.done or not self._budget.affords(spent + 1):
            return []
        count = _OVERLAPPING_STREAMS + spent
        shape, points = self._round(spent, count)
        return shape.batch_of_each_group(points, self._first_stream + count)

    def suggest(self, count: int, pending: Floats) -> Floats:
        """Feasible points to evaluate next, other than the `pending` ones."""
        progress = self._progress
        with arithmetic():
            return suggestions(self._task, progress, self._guide, count, pending)

    @property
    def _first_stream(self) -> int:
        earlier = self._progress.earlier
        return 0 if earlier is None else earlier.stream

    @property
    def _guide(self) -> Surrogate | None:
        """The model that is to choose the probes. It keeps them close to its rows' range."""
        progress = self._progress
        blind = self._surrogate is not None and self.nit == 0 and leaves_a_gap(progress)
        return None if blind else self._surrogate

    def _probes(self) -> tuple[BatchShape, Floats]:
        if self._proposed is None:
            self._proposed = self._round(self.nfev, self.nit)
        return self._proposed

    def _round(self, spent: int, count: int) -> tuple[BatchShape, Floats]:
        task, now, guide = self._task, self._progress, self._guide
        shape = next_shape(task, self._budget, spent, guide is not None)
        rng = generator(task, self._first_stream + count + 1)
        with arithmetic():
            if guide is None:
                size = shape.groups * shape.size
                points = scattered(task, now.x, now.tangent, size, now.nit, rng)
            else:
                points = guide.probes(task, now.start, shape, rng)
        return shape, np.clip(points, *just_inside(task)).reshape(shape.groups, shape.size, -1)

    def absorb(self, values: Floats) -> None:
        shape, points = self._probes()
        with arithmetic():
            usable = self._screened(values)
            self._extend(shape.record(points, usable), usable, (points[0, 0], values[0]))

    def absorb_rows(self, rows: Evaluations) -> None:
        with arithmetic():
            values = outputs_of(rows)
            usable = self._screened(values)
            self._extend(record_of(with_outputs(rows, usable)), usable, (rows.x[0], values[0]))

    def _screened(self, values: Floats) -> Floats:
        progress = self._progress
        return screened_calls(self._task.noisy, values, (progress.fit, *progress.row_fits))

    def _extend(self, latest: Record, usable: Floats, example: tuple[Floats, Floats]) -> None:
        before, local = self._progress, self._surrogate.local if self._surrogate else None
        if self._task.noisy is not None:
            chances = still_chances(self._task.noisy, before.chances, usable[:, 1:])
            before, usable = replace(before, chances=chances), usable[:, 0]
        progress = replace(
            before,
            record=latest
            if before.record is None
            else extended(before.record, latest, local, before.start),
            nfev=before.nfev + usable.size,
            # Calls that were under way at the last iteration belong to it.
            nit=before.nit + (not self._budget.is_out_of_iterations(before.nit)),
            set_aside=before.set_aside + int(np.isnan(usable).sum()),
            peak=counted_peak(before.peak, usable),
        )
        if progress.set_aside == progress.nfev and progress.nit >= FUTILE_BATCHES:
            raise InputError(
                f"The objective gave no usable value in {progress.nfev} calls at and around "
                f"the start. At x = {example[0].tolist()} it returned {example[1].tolist()}; "
                f"a value must be finite, and below {ABSURD:g} in size."
            )
        self._settle(*advanced(self._task, progress, self._surrogate, progress.nit))

    def _settle(self, progress: ModelState, surrogate: Surrogate | None) -> None:
        if surrogate is not None and progress.halt is None:
            progress = replace(progress, precise=self._is_precise(surrogate, progress))
        self._current, self._surrogate, self._proposed = progress, surrogate, None

    def _is_precise(self, surrogate: Surrogate, progress: ModelState) -> bool:
        atol = self._budget.atol
        # Inference costs more than a step, so the iterate's rough errors go first.
        if atol is None or not (snapshot(surrogate.local).stderr <= atol).all():
            return False
        outcome = conclude(self._task, surrogate, progress)
        return outcome.status is Status.SOLVED and outcome.meets(atol)

    def set_budget(self, budget: Budget) -> None:
        if budget.atol != self._budget.atol and self._current is not None:
            self._current = replace(self._current, precise=False)
        self._budget, self._proposed = budget, None

    def snapshot(self) -> Snapshot:
        if self._surrogate is not None:
            with arithmetic():
                return snapshot(self._surrogate.local)
        first = self._task.x0 if self._warm is None else self._warm
        x = first if self._current is None else self._current.x
        return Snapshot(x.copy(), np.full(x.size, np.nan), np.nan, np.nan, np.nan)

    def conclude(self) -> Outcome:
        progress = self._progress
        with arithmetic():
            if self._surrogate is None:
                region = first_region(self._task, progress.x, progress.precision)
                seen = np.zeros(0) if progress.record is None else progress.record.y
                began_at_x = progress.set_aside == 0 and progress.earlier is None
                value = float(seen[0]) if seen.size and began_at_x else np.nan
                outcome = without_model(region, progress.x, value, self._why_no_intervals(seen))
                if self._task.noisy is not None:
                    count = len(progress.chances) or self._task.noisy.lower.size
                    outcome = with_unknown_rows(outcome, count)
            else:
                outcome = conclude(self._task, self._surrogate, progress)
        if outcome.status is not Status.SOLVED:
            outcome = replace(outcome, message=outcome.message + peak_advice(*progress.peak))
        if progress.halt is not None:
            outcome = replace(outcome, status=progress.halt[0], message=progress.halt[1])
        outcome = outcome.held_to(self._budget.atol, self._calls_to_narrow)
        counts = {"calibration_evaluations": 0}
        outcome = replace(outcome, diagnostics=outcome.diagnostics | counts)
        out_of_iterations = self._budget.is_out_of_iterations(self.nit)
        outcome = outcome.with_counts(progress.set_aside, progress.nfev, out_of_iterations)
        if progress.earlier is None:
            return outcome
        return with_earlier_rows(outcome, progress, self._task)

    def _calls_to_narrow(self, factor: float) -> str:
        return more_calls(self._progress.evidence * (min(factor, 1e6) ** 2 - 1))

    def _why_no_intervals(self, seen: Floats) -> tuple[Status, str]:
        """Why there is no model."""
        if self._progress.set_aside > self.nfev / 2:
            return Status.FAILED_EVALUATIONS, (
                f"{self._progress.set_aside} of {self.nfev} values were NaN, infinite or absurd. "
                "Describe the objective's domain with bounds, or start elsewhere."
            )
        if seen.size > 2 * self._task.x0.size + 2 and np.ptp(seen) == 0:
            return Status.FLAT_CURVATURE, (
                f"The objective gave {seen[0]:.6g} at every point tried, so nothing is known of "
                "any variable. Start where it varies, or raise max_evals to search for longer."
            )
        return Status.BUDGET_TOO_SMALL, (
            "The budget ran out with too few values to fit a model, so x is the start. "
            + more_calls(fewest_calls(self._task.x0.size))
        )

    def state(self) -> State:
        progress = self._current if self._task.earlier is None else self._progress
        return {"progress": progress, "warm": self._warm}

    def restore(self, state: State) -> None:
        """The model is rebuilt at once, as its calls of the constraints are not to be counted."""
        progress, self._warm = state["progress"], state["warm"]
        self._current, self._surrogate, self._proposed = progress, None, None
        if progress is not None and progress.fit is not None:
            with arithmetic():
                task, record, box = self._task, progress.record, progress.box(self._task)
                model = progress.fit.model(record, box)
                rows = (
                    restored_rows(task.noisy, progress.row_fits, record, box) if task.noisy else ()
                )
                self._surrogate = Surrogate.at(task, progress.precision, model, rows, progress.x)
