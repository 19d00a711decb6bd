"""The model method as the session sees it: it proposes rounds, and absorbs their values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import ABSENT, Evaluations
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.checking import CheckRound, due_calls, estimate_of, search_budget
from dfssqp_fast.methods.model.conclusion import conclude
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.design.exploration import (
    exploring_calls,
    exploring_shape,
    likeliest_minima,
    spread,
)
from dfssqp_fast.methods.model.design.first_design import scattered
from dfssqp_fast.methods.model.design.probes import probes
from dfssqp_fast.methods.model.design.schedule import BatchShape, full_round, next_shape
from dfssqp_fast.methods.model.design.suggestion import Suggestions
from dfssqp_fast.methods.model.earlier import from_a_table, from_another_method, leaves_a_gap
from dfssqp_fast.methods.model.findings import Findings, may_meet
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.fields import snapshot
from dfssqp_fast.methods.model.regression import cache
from dfssqp_fast.methods.model.rounds import Fitted, advanced, recorded, settled, with_calls
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.search.valleys import all_valleys
from dfssqp_fast.methods.model.state import (
    ModelState,
    arithmetic,
    first_region,
    first_state,
    generator,
)
from dfssqp_fast.methods.model.strays import to_repeat
from dfssqp_fast.methods.outcome import Outcome
from dfssqp_fast.methods.protocol import FUTILE_BATCHES, Batch, Snapshot

_OVERLAPPING_STREAMS = 1 << 30
"""An overlapping round's stream is this plus the calls before it, as several share one `nit`."""


class ModelMethod:
    """Starts from the task's earlier evaluations, or else from its x0."""

    can_overlap = True

    def __init__(self, task: Task, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._current: ModelState | None = None
        self._surrogate: Surrogate | None = None
        self._proposed: Batch | None = None
        self._under_check: Estimate | None = None
        self._check_round: CheckRound | None = None

    def take_over(self, calls: Calls, x: Floats | None, nfev: int, nit: int) -> None:
        """Go on from x or the lowest calls, with the record and counts of the earlier methods."""
        with arithmetic():
            self._keep(*from_another_method(self._task, calls, x, nfev, nit))

    @property
    def nit(self) -> int:
        return 0 if self._current is None else self._current.nit

    @property
    def nfev(self) -> int:
        return 0 if self._current is None else self._current.nfev

    @property
    def calls(self) -> Calls:
        return self._state.calls

    @property
    def done(self) -> bool:
        budget, state = self._budget, self._state
        spent = budget.is_out_of_iterations(state.nit) or not budget.affords(state.nfev + 1)
        return spent or state.halt is not None or (state.precise and not self._is_checking)

    @property
    def _is_checking(self) -> bool:
        """Whether the next batch belongs to the check."""
        return self._surrogate is not None and due_calls(self._budget, self._state) > 0

    def _next_check(self) -> CheckRound:
        if self._check_round is None:
            with arithmetic():
                self._under_check = estimate = self._estimate()
                assert estimate is not None
                self._check_round = CheckRound.of(self._task, self._budget, self._state, estimate)
        return self._check_round

    def _estimate(self) -> Estimate | None:
        """The fit stays as it is during a check, and so does its estimate."""
        if self._surrogate is None:
            return None
        return self._under_check or estimate_of(self._state, self._surrogate)

    @property
    def _state(self) -> ModelState:
        if self._current is None:
            with arithmetic():
                if self._task.earlier is None:
                    self._current = first_state(self._task, None)
                else:
                    self._keep(*from_a_table(self._task, self._task.earlier))
        assert self._current is not None
        return self._current

    def propose(self) -> Batch:
        stream = self._first_stream + self.nit
        if self._proposed is None and self._is_checking:
            self._proposed = replace(self._next_check().batch, stream=stream)
        elif self._proposed is None:
            shape, points = self._round(self.nfev, self.nit)
            self._proposed = shape.batch(points, stream)
        return self._proposed

    def propose_more(self, outstanding: int) -> list[Batch]:
        spent = self.nfev + outstanding
        if not self.done and self._is_checking:  # each of its rounds rests on the one before
            return [] if outstanding else [self.propose()]
        if self.done or not self._search_budget.affords(spent + 1):
            return []
        count = _OVERLAPPING_STREAMS + spent
        shape, points = self._round(spent, count)
        return shape.batch_of_each_group(points, self._first_stream + count)

    def suggest(self, count: int, pending: Floats) -> Floats:
        """Feasible points to evaluate next, other than the `pending` ones."""
        task, state, guide = self._task, self._state, self._guide
        made, enough = state.calls.x, full_round(state.x.size)
        rng = generator(task, 0, len(made), len(pending))
        with arithmetic():
            region = first_region(task, state.x, state.precision)
            suggestions = Suggestions(task, region, state.x, pending, count, rng)
            if guide is not None and state.evidence >= enough:
                return suggestions.by(guide, to_repeat(task, state))
            # A plateau calls for ever wider probes, and a start for those of the usual radius.
            attempt = len(made) // enough if guide is None else 0
            centre = state.x if attempt else state.start
            return suggestions.without_a_model(centre, state.tangent, attempt, made)

    @property
    def _search_budget(self) -> Budget:
        """What the search may spend. Calls that are left without a check go back to it."""
        budget = search_budget(self._budget, self._state)
        return budget if budget.affords(self.nfev + 1) else self._budget

    @property
    def _first_stream(self) -> int:
        earlier = self._state.earlier
        return 0 if earlier is None else earlier.stream

    @property
    def _guide(self) -> Surrogate | None:
        """The model that is to choose the probes. It keeps them close to its own points."""
        state = self._state
        blind = self._surrogate is not None and state.nit == 0 and leaves_a_gap(state)
        return None if blind else self._surrogate

    def _round(self, spent: int, count: int) -> tuple[BatchShape, Floats]:
        task, rng = self._task, generator(self._task, self._first_stream + count + 1)
        with arithmetic():
            if spent < (exploring := exploring_calls(task, self._budget)):
                shape = exploring_shape(task, exploring, spent)
                points = self._exploring_points(shape.groups * shape.size, spent, rng)
            else:
                budget = self._search_budget  # the rounds start small again after exploring
                budget = replace(
                    budget, max_evals=budget.max_evals and budget.max_evals - exploring
                )
                shape = next_shape(task, budget, spent - exploring, self._guide is not None)
                points = self._probes(shape, rng)
        if spent == 0 and len(again := to_repeat(task, self._state)):
            points.reshape(-1, task.x0.size)[0] = again
        return shape, np.clip(points, *just_inside(task)).reshape(shape.groups, shape.size, -1)

    def _exploring_points(self, count: int, spent: int, rng: np.random.Generator) -> Floats:
        if spent and (guide := self._guide) is not None:
            return likeliest_minima(guide, count, rng)
        task, start = self._task, self._state.start
        return spread(task, first_region(task, start, self._state.precision), start, count, rng)

    def _probes(self, shape: BatchShape, rng: np.random.Generator) -> Floats:
        state, size = self._state, shape.groups * shape.size
        if (guide := self._guide) is None:
            return scattered(self._task, state.x, state.tangent, size, state.nit, rng)
        return probes(guide, state.start, shape, rng)

    def absorb(self, values: Floats) -> None:
        self._absorb(calls_of(self._task, self.propose(), values, self.nfev))

    def absorb_rows(self, rows: Evaluations) -> None:
        outputs = np.column_stack((rows.fun, rows.constraints))
        self._absorb(Calls.of(rows.x, outputs, rows.sample, self.nfev))

    def _absorb(self, latest: Calls) -> None:
        state = self._state
        # Calls that were under way at the last iteration belong to it.
        counted = replace(state, nit=state.nit + (not self._budget.is_out_of_iterations(state.nit)))
        with arithmetic():
            if self._is_checking and (due := self._next_check()).has_made(latest):
                counted = replace(counted, check=due.added_to(state.check, state.nfev))
                self._keep(recorded(counted, latest), self._surrogate)
                return
            self._keep(*self._searched(counted, latest))

    def _searched(self, state: ModelState, latest: Calls) -> Fitted:
        """After a round of the search. The last that explores notes the valleys, for the result."""
        exploring = exploring_calls(self._task, self._budget)
        was_exploring = state.nfev < exploring
        state = with_calls(self._task, state, self._surrogate, latest, was_exploring)
        _require_values(state, latest)
        state, surrogate = advanced(self._task, state, self._surrogate, state.nit)
        if surrogate is not None and was_exploring and state.nfev >= exploring:
            state = replace(state, valleys=all_valleys(surrogate))
        return state, surrogate

    def _keep(self, state: ModelState, surrogate: Surrogate | None) -> None:
        estimate = self._under_check if surrogate is self._surrogate else None
        if surrogate is not None and state.halt is None and self._budget.has_tolerance:
            state = replace(state, precise=self._is_precise(state, surrogate, estimate))
        self._current, self._surrogate, self._under_check = state, surrogate, estimate
        self._proposed = self._check_round = None

    def _is_precise(self, state: ModelState, surrogate: Surrogate, known: Estimate | None) -> bool:
        # Inference costs more than a step, so the iterate's rough errors go first.
        if state.nfev < exploring_calls(self._task, self._budget):
            return False
        if known is None and not may_meet(self._budget, state, surrogate.local):
            return False
        estimate = known or estimate_of(state, surrogate)
        return Findings(self._task, self._budget, state, estimate).verdict.status is Status.SOLVED

    def set_budget(self, budget: Budget) -> None:
        changed = (budget.atol, budget.ftol) != (self._budget.atol, self._budget.ftol)
        if changed and self._current is not None:
            self._current = replace(self._current, precise=False)
        self._budget, self._proposed, self._check_round = budget, None, None

    def snapshot(self) -> Snapshot:
        if self._surrogate is not None:
            with arithmetic():
                return snapshot(self._surrogate.local)
        x = self._task.x0 if self._current is None else self._current.x
        return Snapshot(x.copy(), np.full(x.size, np.nan), np.nan, np.nan, np.nan)

    def conclude(self) -> Outcome:
        state = self._state
        with arithmetic():
            return conclude(self._task, self._budget, state, self._estimate())

    def state(self) -> State:
        state = self._current if self._task.earlier is None else self._state
        models = () if self._surrogate is None else self._surrogate.models
        return {"progress": state, "fit": cache.cached(models)}

    def restore(self, state: State) -> None:
        """The models are rebuilt at once, as their calls of the constraints are not counted."""
        task, saved = self._task, state["progress"]
        self._keep(saved, None)
        if saved is None or saved.groups is None:
            return
        with arithmetic():
            if models := cache.restored(state["fit"], saved.groups, saved.box(task)):
                region = FittedRegion.of(task, saved.precision, Aim.of(task, saved.calls), models)
                self._surrogate = Surrogate.at(region, saved.x)
            else:
                self._current, self._surrogate = settled(task, saved)
            self._under_check = self._estimate() if saved.check is not None else None


def _require_values(state: ModelState, latest: Calls) -> None:
    if state.set_aside == state.nfev and state.nit >= FUTILE_BATCHES:
        raise InputError(
            f"The objective gave no usable value in {state.nfev} calls at and around the start. "
            f"At x = {latest.x[0].tolist()} it returned {latest.outputs[0].squeeze().tolist()}; "
            f"a value must be finite, and below {settings.ABSURD:g} in size."
        )


def calls_of(task: Task, batch: Batch, values: Floats, spent: int) -> Calls:
    """The batch that follows `spent` calls, with its values."""
    sample = batch.draws if task.shares_samples else np.full(len(values), ABSENT)
    return Calls.of(batch.points, values, sample, spent)
