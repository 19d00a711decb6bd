"""What follows each batch: its calls join the record, the models are fitted, and x takes a step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.start import UNDIFFERENTIABLE
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.data.grouping import groups_of
from dfssqp_fast.methods.model.data.merging import capacity, condensed, foretaste
from dfssqp_fast.methods.model.design.thinning import extended
from dfssqp_fast.methods.model.regression.observations import Compressed
from dfssqp_fast.methods.model.regression.random_effects import earlier_calls_conflict
from dfssqp_fast.methods.model.search.aim import Aim, Models
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.state import EarlierCalls, ModelState

Fitted = tuple[ModelState, Surrogate | None]
"""A state, and the surrogate at its iterate if there is a model."""


def with_calls(
    task: Task,
    state: ModelState,
    surrogate: Surrogate | None,
    latest: Calls,
    is_exploring: bool = False,
) -> ModelState:
    """With `latest` in the record and in the fit's groups. So are the calls of a check."""
    counted, check = recorded(state, latest), state.check
    if check is not None:
        latest = state.calls[state.calls.batch >= check.first].joined(latest)
    models, local = (surrogate.models, surrogate.local) if surrogate else ((), None)
    wild = Aim.of(task, counted.calls).are_wild(latest, counted.calls, models)
    groups = groups_of(latest.failing(wild), as_picked=check is None)
    return replace(
        counted,
        groups=groups
        if state.groups is None
        else state.groups.joined(groups)
        if is_exploring
        else extended(state.groups, groups, local, state.start),
        set_aside=counted.set_aside + int(wild.sum()),
        check=None,
    )


def recorded(state: ModelState, latest: Calls) -> ModelState:
    """With `latest` in the record, and counted."""
    calls, failed = state.calls.joined(latest).capped(), int((~latest.worked).sum())
    return replace(
        state, calls=calls, nfev=state.nfev + len(latest), set_aside=state.set_aside + failed
    )


def advanced(task: Task, state: ModelState, previous: Surrogate | None, count: int) -> Fitted:
    """After fit number `count` of the state's groups, and a step on it."""
    groups, box, aim = state.groups, state.box(task), Aim.of(task, state.calls)
    if groups is None or not groups.can_be_fitted:
        return state, None
    models = _fitted(task, state, previous, afresh=count % settings.FITS_PER_FRESH_START == 0)
    if state.earlier is not None and any(map(earlier_calls_conflict, models)):
        return _without_earlier_calls(task, state, state.earlier)
    surrogate = Surrogate.after_a_step(FittedRegion.of(task, state.precision, aim, models))
    if surrogate is None:
        return replace(state, halt=UNDIFFERENTIABLE), None
    state = replace(state, x=surrogate.local.x)
    if box.has_run_away(task.x0, state.x, settings.FAR**3) or _has_sunk(state.calls):
        state = replace(state, halt=(Status.UNBOUNDED, ""))
    return state, surrogate


def refitted(task: Task, state: ModelState, surrogate: Surrogate) -> Models:
    """The models, with the calls of any check too."""
    if state.check is None:
        return surrogate.models
    return _fitted(task, with_calls(task, state, surrogate, state.calls[:0]), surrogate, False)


def _fitted(task: Task, state: ModelState, previous: Surrogate | None, afresh: bool) -> Models:
    assert state.groups is not None
    outputs, box = Aim.of(task, state.calls).outputs(state.calls), state.box(task)
    before = zip(outputs, previous.models if previous else [None] * len(outputs), strict=True)
    return tuple(output.fit(state.groups, box, state.x, model, afresh) for output, model in before)


def _without_earlier_calls(task: Task, state: ModelState, earlier: EarlierCalls) -> Fitted:
    """The run's own calls win a conflict, and are fitted afresh."""
    own = state.calls[state.calls.batch >= 0]
    counts = earlier.counts | {"used": 0, "conflicting": earlier.counts["used"]}
    state = replace(state, calls=own, earlier=replace(earlier, counts=counts))
    return settled(task, state, Aim.of(task, own).without_wild(own))


def _has_sunk(calls: Calls) -> bool:
    """Whether the objective has fallen to where its values can no longer be fitted."""
    values = calls.outputs[:, 0]
    return bool((values[np.isfinite(values)] < -settings.ABSURD).any())


def settled(task: Task, state: ModelState, calls: Calls | None = None) -> Fitted:
    """After rounds without a call, from no fit at all. The hyperparameters and x need each other.

    Each round selects its groups afresh from `calls`, if they are given.
    """
    surrogate = None
    for count in range(1, 1 + settings.SETTLING_ROUNDS):
        if calls is not None:
            guide = Guide(surrogate.models, state.x) if surrogate else None
            part = foretaste(calls, settings.SETTLING_ROUNDS - count)
            state = replace(state, groups=condensed(part, guide))
            if count == 2 and len(calls) > capacity(state.x.size):
                surrogate = None  # the first fit saw few calls, and its mistakes would stick
        if surrogate is None or state.halt is None:
            state, surrogate = advanced(task, state, surrogate, count)
        if state.halt is not None:
            break
    return state, surrogate


@dataclass(frozen=True)
class Guide:
    """The fits about the iterate x, as `data.merging` needs them."""

    models: Models
    x: Floats

    def to_model(self, x: Floats) -> Floats:
        """Not in lengths: a variable that looks plain would never be cut, and go on looking so."""
        return self.models[0].standard.moved(self.x).of(x)

    def from_model(self, w: Floats) -> Floats:
        return self.models[0].standard.moved(self.x).point(w)

    def predicted(self, x: Floats) -> tuple[Floats, Floats]:
        means, variances = [], []
        for model in self.models:
            levels, observation = model.levels(x), model.observation
            is_plain = not isinstance(observation, Compressed)
            means.append(observation.values(levels) if is_plain else levels)
            slopes = observation.slopes(levels) if is_plain else 1.0
            variances.append(model.noise_of_calls(x, levels) * slopes**2)
        return np.column_stack(means), np.column_stack(variances)

    def compressed(self, values: Floats) -> Floats:
        return self._on_compressed_columns(Compressed.levels, values)

    def expanded(self, values: Floats) -> Floats:
        return self._on_compressed_columns(Compressed.values, values)

    def _on_compressed_columns(
        self, change: Callable[[Compressed, Floats], Floats], values: Floats
    ) -> Floats:
        changed = values.copy()
        for j, model in enumerate(self.models):
            if isinstance(model.observation, Compressed):
                changed[:, j] = change(model.observation, values[:, j])
        return changed
