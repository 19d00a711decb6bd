"""Starting from earlier evaluations, which may lie anywhere and be of any number."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import NoisyRows, Task
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.grouping import is_shared, record_of
from dfssqp_fast.methods.model.merging import merged
from dfssqp_fast.methods.model.noisy_rows import still_chances
from dfssqp_fast.methods.model.penalty import counted_peak
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.record import Record
from dfssqp_fast.methods.model.regression import regress
from dfssqp_fast.methods.model.rounds import Rows, Surrogate
from dfssqp_fast.methods.model.schedule import full_round
from dfssqp_fast.methods.model.screening import agree_with, describe, is_inside, sifted
from dfssqp_fast.methods.model.state import EarlierRows, ModelState, advanced, first_state
from dfssqp_fast.methods.model.thinning import capacity
from dfssqp_fast.methods.model.verdict import more_calls
from dfssqp_fast.methods.outcome import Outcome


def state_from_rows(task: Task, given: Evaluations) -> tuple[ModelState, Surrogate | None]:
    """The state of a run that has made no call, and has learnt all that it can from `given`."""
    rows, counts = usable_rows(task, given)
    valued = rows[~np.isnan(rows.fun)]
    stream = (1 + zlib.crc32(given.fun.tobytes()) % 2**20) << 32
    earlier = EarlierRows(counts, _hull(rows), stream)
    warm = np.clip(low_point(valued, task.noisy), *just_inside(task)) if len(valued) else None
    state = replace(first_state(task, warm), earlier=earlier)
    if len(rows) == 0:
        return state, None
    state, surrogate = replace(state, peak=counted_peak(state.peak, rows.fun)), None
    if task.noisy is not None:
        state = replace(state, chances=still_chances(task.noisy, (), rows.constraints))
    for count in range(1, 1 + settings.SETTLING_ROUNDS):
        guides = (surrogate.model.about(state.x), surrogate.rows) if surrogate else (None, ())
        record = condensed(rows, *guides)
        state = replace(state, record=record)
        if state.halt is None:
            state, surrogate = advanced(task, state, surrogate, count)
    used = int(record.counts.sum())
    counts = counts | {"used": used, "surplus": len(valued) - used}
    return replace(state, earlier=replace(earlier, counts=counts)), surrogate


def usable_rows(task: Task, given: Evaluations) -> tuple[Evaluations, dict[str, int]]:
    """Rows beyond the bounds stay only if they go on as those within do: they may be nonsense.

    That is not tested of noisy rows, so with them none stays.
    """
    rows, counts = sifted(given, Box.of(task), task.noisy)
    inside = is_inside(rows, Box.of(task))
    within = rows[inside & ~np.isnan(rows.fun)]
    agree = task.noisy is None
    if agree and not inside.all() and len(within) >= full_round(task.x0.size):
        model = fitted(within, Box.of(task, _hull(rows)), low_point(within))
        agree = model is None or agree_with(model, _evenly(rows[~inside], len(model.rows)))
    if not agree:
        counts["outside"] += int((~inside).sum())
        rows = rows[inside]
    return rows, {"used": 0, "failed": int(np.isnan(rows.fun).sum()), **counts, "surplus": 0}


def fitted(rows: Evaluations, box: Box, centre: Floats) -> Posterior | None:
    """The model of `rows` about a given centre; None if they are too few, or all equal."""
    model = None
    for count in range(1, 1 + settings.SETTLING_ROUNDS // 2):
        record = condensed(rows, model)
        if not record.can_be_fitted:
            return None
        model = regress(record, box, centre, model, count % settings.REFIT_STEPS == 0)
    return model


def condensed(rows: Evaluations, model: Posterior | None, noisy: Rows = ()) -> Record:
    """A record that the model can hold. Merging rows takes a model, so the first is of a few."""
    room, shared = capacity(rows.x.shape[1]), is_shared(rows)
    if len(rows) <= room:
        return record_of(rows)
    failed, alone = rows[~shared & np.isnan(rows.fun)], rows[~shared & ~np.isnan(rows.fun)]
    record = record_of(_evenly(failed, int(settings.SAFEGUARD_SHARE * room)))
    room -= len(record)
    share = shared.sum() / max(shared.sum() + len(alone), 1)
    record = record.joined(groups := record_of(rows[shared], int(share * room)))
    room -= int(groups.called.sum())
    if len(single := record_of(alone)) <= room:
        return record.joined(single)
    if model is not None:
        return record.joined(merged(alone, max(room, 1), model, noisy))
    order = np.argsort(single.y, kind="stable")
    return record.joined(single[order[_spaced(len(order), room)]])


def _evenly(rows: Evaluations, most: int) -> Evaluations:
    return rows[_spaced(len(rows), most)]


def _spaced(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def _hull(rows: Evaluations) -> Floats | None:
    return np.array([rows.x.min(axis=0), rows.x.max(axis=0)]) if len(rows) else None


def low_point(rows: Evaluations, noisy: NoisyRows | None = None) -> Floats:
    """The middle of the lowest rows, of those that break the fewest limits. One may be by luck."""
    broken = np.zeros(len(rows))
    if noisy is not None:
        broken = ((rows.constraints < noisy.lower) | (rows.constraints > noisy.upper)).sum(axis=1)
    lowest = np.lexsort((rows.fun, broken))[: int(len(rows) ** 0.5)]
    return np.asarray(np.median(rows.x[lowest], axis=0))


def leaves_a_gap(state: ModelState) -> bool:
    """Whether the earlier rows hold still a variable that is free to move."""
    assert state.record is not None
    still = np.ptp(state.record.x, axis=0) == 0
    return bool((still & state.tangent.any(axis=1)).any())


def with_earlier_rows(outcome: Outcome, state: ModelState, task: Task) -> Outcome:
    """With their counts, and without a claim for a point that no row comes near."""
    assert state.earlier is not None
    if outcome.status is Status.SOLVED and state.earlier.hull is not None:
        assert state.record is not None
        rows = np.vstack((state.record.x, state.earlier.hull))
        low, high = rows.min(axis=0), rows.max(axis=0)
        beyond = np.maximum(low - outcome.x, outcome.x - high)
        allowed = 2 * settings.LAST_STRETCH * (high - low) + settings.PRECISION * np.abs(high)
        if (far := beyond > allowed).any():
            message = (
                f"Along {task.label(int(far.argmax()))} the model puts the minimiser beyond the "
                f"rows, where nothing has been measured. {more_calls(full_round(low.size))}"
            )
            outcome = replace(outcome, status=Status.STILL_MOVING, message=message)
    counts = state.earlier.counts
    aside = outcome.diagnostics["set_aside"] + sum(counts.values()) - counts["used"]
    diagnostics = outcome.diagnostics | {"set_aside": aside, "earlier_rows": dict(counts)}
    return replace(outcome, message=outcome.message + describe(counts), diagnostics=diagnostics)
