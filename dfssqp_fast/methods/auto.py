"""The engine of `method="auto"`: it chooses between the model and the batch method.

The model suits a simulator. The batch method is quicker, and as good, where there are many
variables, no noise, or a large budget without bounds. spec/model-method.md has the rules.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.batched import BatchedEngine
from dfssqp_fast.door.limits import MAX_VARIABLES_MODEL_METHOD
from dfssqp_fast.engine import Batch, Budget, Floats, Snapshot, State, Task
from dfssqp_fast.methods.model import ModelEngine
from dfssqp_fast.outcome import Outcome

LARGE_BUDGET = 20_000
"""Calls, from which the batch method's calibration is a small share of the budget."""
FEW_VARIABLES = 20
"""Beyond these the model holds too few points to find all the mixed terms."""
BATCH_CALLS = 400
"""For each variable, below which the batch method does little more than calibrate."""
MOST_FAILURES = 0.01
"""A larger share of failed calls is no accident, and the batch method has no map of them."""
FIRST_REVIEW, LAST_REVIEW = 0.35, 0.65
"""Shares of the budget: calibration may need the first; the model needs what the last leaves."""
_STREAMS_APART = 1 << 31
"""Each engine of a run takes its samples from streams of its own."""


@dataclass(frozen=True)
class Course:
    """What earlier engines spent, and what the batch method's values have shown.

    Attributes:
        handovers: how many engines came before this one.
        peaks: the largest value of each of the latest batches, with its point after it.
        failed: the values that were NaN or +∞.
    """

    method: str
    handovers: int = 0
    nfev: int = 0
    nit: int = 0
    failed: int = 0
    peaks: tuple[tuple[float, ...], ...] = ()


def first_method(task: Task, budget: Budget) -> str:
    if budget.max_evals is None or not model_can_hold(task, budget):
        return "batch"
    # Bounds forbid the wide probes that the batch method needs, unless the noise is shared.
    cramped = task.is_bounded and not task.shares_samples
    return "model" if cramped or budget.max_evals < LARGE_BUDGET else "batch"


def model_can_hold(task: Task, budget: Budget) -> bool:
    """With many variables, only on a budget that is too small for the batch method."""
    d = task.x0.size
    if budget.max_evals is None or d > MAX_VARIABLES_MODEL_METHOD:
        return False
    return d <= FEW_VARIABLES or budget.max_evals < BATCH_CALLS * d


class AutoEngine:
    """Drives one engine at a time, on what the earlier ones left of the budget."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._course = Course(first_method(task, budget))
        self._engine = self._start(self._course)

    def _start(self, course: Course, x: Floats | None = None) -> ModelEngine | BatchedEngine:
        if course.method == "model":
            return ModelEngine(self._task, self._left(course), x)
        return BatchedEngine(self._task, self._left(course))

    def _left(self, course: Course) -> Budget:
        evals, iterations = self._budget.max_evals, self._budget.max_iter
        return replace(
            self._budget,
            max_evals=evals and max(evals - course.nfev, 0),
            max_iter=iterations and max(iterations - course.nit, 0),
        )

    @property
    def nit(self) -> int:
        return self._course.nit + self._engine.nit

    @property
    def nfev(self) -> int:
        return self._course.nfev + self._engine.nfev

    @property
    def done(self) -> bool:
        return self._engine.done

    def propose(self) -> Batch:
        batch = self._engine.propose()
        return replace(batch, stream=batch.stream + self._course.handovers * _STREAMS_APART)

    def absorb(self, values: Floats) -> None:
        engine, points = self._engine, self._engine.propose().points
        engine.absorb(values)
        if engine.done or not model_can_hold(self._task, self._budget):
            return
        if isinstance(engine, BatchedEngine):
            if self._meets_cliffs(points, values) or self._is_off_course(engine):
                self._hand_over("model", engine.snapshot().x)
        elif self._course.handovers == 0 and engine.nit == 1 and self._is_exact(values):
            self._hand_over("batch")

    def _hand_over(self, method: str, x: Floats | None = None) -> None:
        course = Course(
            method, self._course.handovers + 1, self.nfev, self.nit, self._course.failed
        )
        self._course, self._engine = course, self._start(course, x)

    def _is_exact(self, values: Floats) -> bool:
        """Whether the first round, which repeats only its first point, shows no noise at all."""
        enough = (self._budget.max_evals or 0) >= BATCH_CALLS * (self._task.x0.size + 1)
        enough &= self._budget.max_iter is None
        if self._task.shares_samples or not enough or not np.isfinite(values).all():
            return False
        return bool(values[0] == values[1] and np.unique(values).size > values.size / 2)

    def _meets_cliffs(self, points: Floats, values: Floats) -> bool:
        """Whether calls keep failing, or a highest value recurs elsewhere, as a penalty does."""
        course, finite = self._course, np.isfinite(values)
        top = int(np.argmax(np.where(finite, values, -np.inf)))
        peak = (float(values[top]), *points[top].tolist())
        repeats = sum(earlier[0] == peak[0] and earlier != peak for earlier in course.peaks)
        failed = course.failed + int(np.count_nonzero(~(values < np.inf)))
        self._course = replace(course, failed=failed, peaks=(*course.peaks[-30:], peak))
        failing = MOST_FAILURES * max(self.nfev, 1000) < failed < self.nfev
        return (failing or repeats > 0) and self._spent <= LAST_REVIEW

    def _is_off_course(self, engine: BatchedEngine) -> bool:
        if not FIRST_REVIEW <= self._spent <= LAST_REVIEW:
            return False
        on_course = engine.is_on_course()
        return (
            self._spent >= (FIRST_REVIEW + LAST_REVIEW) / 2 if on_course is None else not on_course
        )

    @property
    def _spent(self) -> float:
        return self.nfev / (self._budget.max_evals or np.inf)

    def set_budget(self, budget: Budget) -> None:
        self._budget = budget
        self._engine.set_budget(self._left(self._course))

    def snapshot(self) -> Snapshot:
        return self._engine.snapshot()

    def conclude(self) -> Outcome:
        return self._engine.conclude()

    def state(self) -> State:
        return {"course": self._course, "engine": self._engine.state()}

    def restore(self, state: State) -> None:
        self._course = state["course"]
        self._engine = self._start(self._course)
        self._engine.restore(state["engine"])
