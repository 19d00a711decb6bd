"""`method="auto"`: it chooses between the model and the batch method.

The model suits a simulator. The batch method is quicker, and as good, where there are many
variables, no noise, or a large budget without bounds. Only the model can stop on `ftol`.
spec/model-method.md has the rules.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.inputs.limits import MAX_VARIABLES_MODEL_METHOD
from dfssqp_fast.methods.batch import BatchMethod
from dfssqp_fast.methods.model import ModelMethod
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.method import calls_of
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.methods.protocol import Batch, Snapshot

LARGE_BUDGET = 20_000
"""Calls, from which the batch method's calibration is a small share of the budget."""
FEW_VARIABLES = 50
"""Up to these the model was measured to be the more accurate. Beyond, it takes minutes a run."""
BATCH_CALLS = 400
"""For each variable, below which the batch method does little more than calibrate."""
MOST_FAILURES = 0.01
"""A larger share of failed calls is no accident, and the batch method has no map of them."""
FIRST_REVIEW, LAST_REVIEW = 0.35, 0.65
"""Shares of the budget: calibration may need the first; the model needs what the last leaves."""
_PARTS = 32
"""The batches that are joined to the record at once, since each joining copies it."""
_STREAMS_APART = 1 << 31
"""Each method of a run takes its samples from streams of its own."""


@dataclass(frozen=True)
class AutoState:
    """What earlier methods spent, and what the batch method's values have shown.

    Attributes:
        handovers: how many methods came before this one.
        nfev, nit: the counts of those methods, unless this one has taken them over.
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
    if budget.ftol is not None:
        return "model"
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


class AutoMethod:
    """Drives one method at a time, on what the earlier ones left of the budget."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._progress = AutoState(first_method(task, budget))
        self._method = self._start(self._progress)
        self._calls = [Calls.none(task.x0.size)]  # for the model, while the batch method runs

    def _start(self, progress: AutoState) -> ModelMethod | BatchMethod:
        kind = ModelMethod if progress.method == "model" else BatchMethod
        return kind(self._task, self._left(progress))

    def _left(self, progress: AutoState) -> Budget:
        return self._budget.remainder(progress.nfev, progress.nit)

    @property
    def nit(self) -> int:
        return self._progress.nit + self._method.nit

    @property
    def nfev(self) -> int:
        return self._progress.nfev + self._method.nfev

    @property
    def done(self) -> bool:
        return self._method.done

    def propose(self) -> Batch:
        return self._on_its_own_stream(self._method.propose())

    @property
    def can_overlap(self) -> bool:
        return isinstance(self._method, ModelMethod)

    def propose_more(self, outstanding: int) -> list[Batch]:
        assert isinstance(self._method, ModelMethod)
        return [self._on_its_own_stream(each) for each in self._method.propose_more(outstanding)]

    def absorb_rows(self, rows: Evaluations) -> None:
        self._method.absorb_rows(rows)

    def _on_its_own_stream(self, batch: Batch) -> Batch:
        return replace(batch, stream=batch.stream + self._progress.handovers * _STREAMS_APART)

    def absorb(self, values: Floats) -> None:
        method, batch, spent = self._method, self._method.propose(), self.nfev
        method.absorb(values)
        if self._budget.ftol is not None or not model_can_hold(self._task, self._budget):
            return
        if isinstance(method, ModelMethod):
            is_first = self._progress.handovers == 0 and method.nit == 1
            if is_first and not method.done and self._is_exact(values):
                self._hand_to_the_batch_method(method)
            return
        self._calls.append(calls_of(self._task, batch, values, spent))
        if len(self._calls) > _PARTS:
            self._record()
        if not method.done and (
            self._meets_failures(batch.points, values) or self._is_set_to_fail(method)
        ):
            self._hand_to_the_model(self._progress.handovers + 1, method.snapshot().x)

    def _record(self) -> Calls:
        """The calls so far, in one piece and within the cap on memory."""
        self._calls = [Calls.joined(*self._calls).capped()]
        return self._calls[0]

    def _hand_to_the_batch_method(self, model: ModelMethod) -> None:
        progress = AutoState("batch", 1, self.nfev, self.nit)
        self._progress, self._method, self._calls = progress, self._start(progress), [model.calls]

    def _hand_to_the_model(self, handovers: int, x: Floats | None) -> None:
        progress = AutoState("model", handovers, failed=self._progress.failed)
        model = ModelMethod(self._task, self._budget)
        model.take_over(self._record(), x, self.nfev, self.nit)
        self._progress, self._method = progress, model
        self._calls = [Calls.none(self._task.x0.size)]

    def _is_exact(self, values: Floats) -> bool:
        """Whether the first round, which repeats only its first point, shows no noise at all."""
        enough = (self._budget.max_evals or 0) >= BATCH_CALLS * (self._task.x0.size + 1)
        enough &= self._budget.max_iter is None
        if self._task.shares_samples or not enough or not np.isfinite(values).all():
            return False
        return bool(values[0] == values[1] and np.unique(values).size > values.size / 2)

    def _meets_failures(self, points: Floats, values: Floats) -> bool:
        """Whether calls keep failing, or a highest value recurs elsewhere, as a penalty does."""
        progress, finite = self._progress, np.isfinite(values)
        top = int(np.argmax(np.where(finite, values, -np.inf)))
        peak = (float(values[top]), *points[top].tolist())
        repeats = sum(earlier[0] == peak[0] and earlier != peak for earlier in progress.peaks)
        failed = progress.failed + int(np.count_nonzero(~(values < np.inf)))
        self._progress = replace(progress, failed=failed, peaks=(*progress.peaks[-30:], peak))
        failing = MOST_FAILURES * max(self.nfev, 1000) < failed < self.nfev
        return (failing or repeats > 0) and self._spent <= LAST_REVIEW

    def _is_set_to_fail(self, method: BatchMethod) -> bool:
        if not FIRST_REVIEW <= self._spent <= LAST_REVIEW:
            return False
        will_succeed = method.will_succeed()
        return (
            self._spent >= (FIRST_REVIEW + LAST_REVIEW) / 2
            if will_succeed is None
            else not will_succeed
        )

    @property
    def _spent(self) -> float:
        return self.nfev / (self._budget.max_evals or np.inf)

    def set_budget(self, budget: Budget) -> None:
        self._budget = budget
        if budget.ftol is None or isinstance(self._method, ModelMethod):
            self._method.set_budget(self._left(self._progress))
        elif self.nfev == 0:
            self._progress = AutoState("model")
            self._method = self._start(self._progress)
        else:
            self._hand_to_the_model(self._progress.handovers + 1, self._method.snapshot().x)

    def snapshot(self) -> Snapshot:
        return self._method.snapshot()

    def conclude(self) -> Outcome:
        return self._method.conclude()

    def state(self) -> State:
        calls = self._record() if self._progress.method == "batch" else None
        return {"progress": self._progress, "method": self._method.state(), "calls": calls}

    def restore(self, state: State) -> None:
        self._progress = state["progress"]
        self._calls = [state["calls"] or Calls.none(self._task.x0.size)]
        self._method = self._start(self._progress)
        self._method.restore(state["method"])
        if self._progress.method == "model" and state["calls"]:  # saved before it took them over
            self._hand_to_the_model(self._progress.handovers, None)
