"""The model method: it keeps the counts, and runs the rounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.blas_threads import one_blas_thread
from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.methods.geometry.precision import constraint_precision
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.start import UNDIFFERENTIABLE, feasible_start, just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.conclusion import conclude, safeguarded, snapshot, without_model
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.penalty import counted_peak, peak_advice
from dfssqp_fast.methods.model.probes import scattered
from dfssqp_fast.methods.model.record import Record
from dfssqp_fast.methods.model.regression import ABSURD, Fit, regress, screened
from dfssqp_fast.methods.model.rounds import Surrogate, advance
from dfssqp_fast.methods.model.schedule import BatchShape, next_shape
from dfssqp_fast.methods.model.thinning import extended
from dfssqp_fast.methods.model.verdict import fewest_calls, has_run_away, more_calls, unbounded
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.methods.protocol import FUTILE_BATCHES, Batch, Snapshot


@dataclass(frozen=True)
class ModelState:
    """The whole state of a run. Each round replaces it at once, so an exception leaves it whole.

    Attributes:
        precision: of the constraints.
        start, x: the user's start, made feasible, and the iterate.
        tangent: the directions that the equalities leave free at the first iterate.
        fit: None until the objective has given two different values, and three points a value.
        halt: the verdict on a run that more budget would not help.
        precise: `atol` has been reached.
        peak: see `counted_peak`.
    """

    precision: float
    start: Floats
    x: Floats
    tangent: Floats
    record: Record | None = None
    fit: Fit | None = None
    halt: tuple[Status, str] | None = None
    nfev: int = 0
    nit: int = 0
    set_aside: int = 0
    precise: bool = False
    peak: tuple[float, int] = (-np.inf, 0)


class ModelMethod:
    """Starts from `warm` if it is given, and else from the task's x0."""

    def __init__(self, task: Task, budget: Budget, warm: Floats | None = None) -> None:
        self._task, self._budget, self._box = task, budget, Box.of(task)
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
            with _arithmetic():
                self._current = self._first_progress()
        return self._current

    def _first_progress(self) -> ModelState:
        precision = constraint_precision(self._task)
        region = self._first_region(self._task.x0, precision)
        start, halt = feasible_start(region, self._task.x0, self._rng(0))
        x = start
        if self._warm is not None:
            region = self._first_region(self._warm, precision)
            x, halt = feasible_start(region, self._warm, self._rng(0))
        at = region.linearise(x / region.scale, region.at(x / region.scale))
        if at is None:
            return ModelState(precision, start, x, np.eye(x.size), halt=halt or UNDIFFERENTIABLE)
        tangent = at.equality_face.tangent * region.scale[:, None]
        return ModelState(precision, start, x, tangent, halt=halt)

    def _first_region(self, x: Floats, precision: float) -> Region:
        return Region(self._task, self._box.scale(x, np.abs(self._box.unit)), precision)

    def _rng(self, count: int) -> np.random.Generator:
        key = (2, self._task.run, count)
        return np.random.default_rng(np.random.SeedSequence(self._task.seed, spawn_key=key))

    def propose(self) -> Batch:
        shape, points = self._probes()
        return shape.batch(points, self.nit)

    def _probes(self) -> tuple[BatchShape, Floats]:
        if self._proposed is None:
            task, now, rng = self._task, self._progress, self._rng(self.nit + 1)
            shape = next_shape(task, self._budget, now.nfev, self._surrogate is not None)
            with _arithmetic():
                if self._surrogate is None:
                    count = shape.groups * shape.size
                    points = scattered(task, now.x, now.tangent, count, now.nit, rng)
                else:
                    points = self._surrogate.probes(task, now.start, shape, rng)
            points = np.clip(points, *just_inside(task)).reshape(shape.groups, shape.size, -1)
            self._proposed = shape, points
        return self._proposed

    def absorb(self, values: Floats) -> None:
        (shape, points), before = self._probes(), self._progress
        with _arithmetic():
            usable = screened(values, before.fit)
            latest = shape.record(points, usable)
            local = None if self._surrogate is None else self._surrogate.local
            progress = replace(
                before,
                record=latest
                if before.record is None
                else extended(before.record, latest, local, before.start),
                nfev=before.nfev + values.size,
                nit=before.nit + 1,
                set_aside=before.set_aside + int(np.isnan(usable).sum()),
                peak=counted_peak(before.peak, usable),
            )
            if progress.set_aside == progress.nfev and progress.nit >= FUTILE_BATCHES:
                raise InputError(
                    f"The objective gave no usable value in {progress.nfev} calls at and around "
                    f"the start. At x = {points[0, 0].tolist()} it returned {values[0]}; a value "
                    f"must be finite, and below {ABSURD:g} in size."
                )
            progress, surrogate = self._advanced(progress)
        self._current, self._surrogate, self._proposed = progress, surrogate, None

    def _advanced(self, progress: ModelState) -> tuple[ModelState, Surrogate | None]:
        task, record = self._task, progress.record
        assert record is not None
        if np.unique(record.y).size < 2 or len(np.unique(record.x, axis=0)) < 3:
            return replace(progress, fit=None), None
        previous = None if self._surrogate is None else self._surrogate.model
        reconsider = progress.nit % settings.REFIT_STEPS == 0
        model = regress(record, self._box, progress.x, previous, reconsider)
        surrogate = advance(task, progress.precision, model)
        if surrogate is None:
            return replace(progress, fit=None, halt=UNDIFFERENTIABLE), None
        x = surrogate.local.model.coordinates.centre
        progress = replace(progress, x=x, fit=Fit.of(surrogate.model))
        if has_run_away(task, x, settings.FAR**3):
            return replace(progress, halt=unbounded()), surrogate
        return replace(progress, precise=self._is_precise(surrogate, progress)), surrogate

    def _is_precise(self, surrogate: Surrogate, progress: ModelState) -> bool:
        atol = self._budget.atol
        # Inference costs more than a step, so the iterate's rough errors go first.
        if atol is None or not (snapshot(surrogate.local).stderr <= atol).all():
            return False
        outcome = conclude(self._task, surrogate, progress.nfev, self._rng(0))
        return outcome.status is Status.SOLVED and outcome.meets(atol)

    def set_budget(self, budget: Budget) -> None:
        if budget.atol != self._budget.atol and self._current is not None:
            self._current = replace(self._current, precise=False)
        self._budget, self._proposed = budget, None

    def snapshot(self) -> Snapshot:
        if self._surrogate is not None:
            with _arithmetic():
                return snapshot(self._surrogate.local)
        first = self._task.x0 if self._warm is None else self._warm
        x = first if self._current is None else self._current.x
        return Snapshot(x.copy(), np.full(x.size, np.nan), np.nan, np.nan, np.nan)

    def conclude(self) -> Outcome:
        progress = self._progress
        with _arithmetic():
            if self._surrogate is None:
                region = self._first_region(progress.x, progress.precision)
                seen = np.zeros(0) if progress.record is None else progress.record.y
                value = float(seen[0]) if seen.size and progress.set_aside == 0 else np.nan
                outcome = without_model(region, progress.x, value, self._why_no_intervals(seen))
            else:
                outcome = conclude(self._task, self._surrogate, progress.nfev, self._rng(0))
                outcome = safeguarded(outcome, self._surrogate, progress.start)
        if outcome.status is not Status.SOLVED:
            outcome = replace(outcome, message=outcome.message + peak_advice(*progress.peak))
        if progress.halt is not None:
            outcome = replace(outcome, status=progress.halt[0], message=progress.halt[1])
        outcome = outcome.held_to(self._budget.atol, self._calls_to_narrow)
        counts = {"calibration_evaluations": 0}
        outcome = replace(outcome, diagnostics=outcome.diagnostics | counts)
        out_of_iterations = self._budget.is_out_of_iterations(self.nit)
        return outcome.with_counts(progress.set_aside, progress.nfev, out_of_iterations)

    def _calls_to_narrow(self, factor: float) -> str:
        return more_calls(self.nfev * (min(factor, 1e6) ** 2 - 1))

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
        return {"progress": self._current, "warm": self._warm}

    def restore(self, state: State) -> None:
        """The model is rebuilt at once, as its calls of the constraints are not to be counted."""
        progress, self._warm = state["progress"], state["warm"]
        self._current, self._surrogate, self._proposed = progress, None, None
        if progress is not None and progress.fit is not None:
            with _arithmetic():
                model = progress.fit.model(progress.record, self._box)
                self._surrogate = Surrogate.at(self._task, progress.precision, model, progress.x)


@contextmanager
def _arithmetic() -> Iterator[None]:
    """One BLAS thread, or results would depend on their number. NaN stands for what is missing."""
    with np.errstate(all="ignore"), one_blas_thread:
        yield
