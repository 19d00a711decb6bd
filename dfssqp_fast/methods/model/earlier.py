"""Starting from calls that the method did not choose, which may lie anywhere and be many."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.data.merging import condensed, foretaste
from dfssqp_fast.methods.model.data.screening import are_copies
from dfssqp_fast.methods.model.design.schedule import full_round
from dfssqp_fast.methods.model.regression.normal import NormalOutput
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.rounds import Fitted, Guide, settled
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.space.coordinates import Box
from dfssqp_fast.methods.model.state import EarlierCalls, ModelState, first_state
from dfssqp_fast.methods.model.strays import expected_instead, suspect


def from_a_table(task: Task, table: Evaluations) -> Fitted:
    """The state of a run that has made no call, and has learnt all that it can from `table`."""
    calls, counts = usable_calls(task, table)
    usable = without_wild(task, calls)
    warm, valued = _low_point(task, usable), int(usable.worked.sum())
    stream = (1 + zlib.crc32(table.fun.tobytes()) % 2**20) << 32
    earlier = EarlierCalls(counts, hull_of(calls), stream)
    state = replace(first_state(task, warm), calls=calls.capped(), earlier=earlier)
    state, surrogate = _settled_without_a_stray(task, state, usable) if calls else (state, None)
    assert state.earlier is not None
    strays = int(state.earlier.stray is not None)
    used = 0 if state.groups is None else int(state.groups.counts.sum())
    counts |= {"used": used, "failed": len(calls) - valued, "surplus": valued - used - strays}
    counts |= {"stray": strays} if strays else {}
    return replace(state, earlier=replace(state.earlier, counts=counts)), surrogate


def _settled_without_a_stray(task: Task, first: ModelState, calls: Calls) -> Fitted:
    """Like a wild value, a stray one fails in the fit, and stays in the record."""
    state, surrogate = settled(task, first, calls)
    recorded, d = calls.capped(), first.x.size
    if surrogate is None or state.halt or recorded.worked.sum() <= full_round(d):
        return state, surrogate
    if (found := suspect(surrogate.models, recorded)) is None:
        return state, surrogate
    call, output = len(calls) - len(recorded) + found[0], found[1]
    other, judge = settled(task, first, calls.failing(np.arange(len(calls)) == call))
    x, value = calls.x[call], float(calls.outputs[call, output])
    if judge is None or (expected := expected_instead(judge.models[output], x, value)) is None:
        return state, surrogate
    assert other.earlier is not None
    stray = np.append((output, value, expected), x)
    return replace(other, earlier=replace(other.earlier, stray=stray)), judge


def from_another_method(task: Task, calls: Calls, x: Floats | None, nfev: int, nit: int) -> Fitted:
    """The state of a run that another method has brought to x, with these counts."""
    usable = without_wild(task, calls)
    x = _low_point(task, usable) if x is None else x
    state = replace(first_state(task, x), calls=calls, nfev=nfev, nit=nit)
    return settled(task, replace(state, set_aside=int((~usable.worked).sum())), usable)


def _low_point(task: Task, calls: Calls) -> Floats | None:
    if not calls.worked.any():
        return None
    return np.clip(Aim.of(task, calls).low_point(calls[calls.worked]), *just_inside(task))


def without_wild(task: Task, calls: Calls) -> Calls:
    return Aim.of(task, calls).without_wild(calls)


def usable_calls(task: Task, table: Evaluations) -> tuple[Calls, dict[str, int]]:
    """Without copies, and without calls beyond the bounds unless they go on as those within do.

    Calls within one box of the bounds may show the same objective, and so its curvature. That is
    not tested of noisy rows, so with them none stays. Failed calls stay, to mark the domain.
    """
    calls, box = Calls.earlier(table), Box.of(task)
    margin = np.abs(box.unit) * (task.noisy is None)
    calls = calls[box.holds(calls.x, margin)]
    calls = calls[box.holds(calls.x) | without_wild(task, calls).worked]
    copies = are_copies(calls)
    calls = calls[~copies]
    inside = box.holds(calls.x)
    if not inside.all() and not _agree(task, without_wild(task, calls[inside]), calls[~inside]):
        calls = calls[inside]
    outside = len(table) - len(calls) - int(copies.sum())
    counts = {"outside": outside, "copies": int(copies.sum()), "incomplete": table.omitted}
    return calls, {"used": 0, "failed": 0, **counts, "surplus": 0}


def _agree(task: Task, inside: Calls, outside: Calls) -> bool:
    """Whether a fit of the calls `inside` foretells those `outside` within its errors."""
    inside = inside[inside.worked]
    if len(inside) < full_round(task.x0.size):
        return True
    box = Box.of(task, hull_of(outside))
    model = fitted(inside, box, Aim.of(task, inside).low_point(inside))
    if model is None:
        return True
    outside = outside.evenly(len(model.w))
    levels, variances, _ = model.moments(model.coordinates.of(outside.x))
    variances += model.noise_of_calls(outside.x, levels)
    errors = model.observation.levels(outside.outputs[:, 0]) - levels
    return bool(np.mean(errors**2 / variances) <= settings.CLEAR**2)


def fitted(calls: Calls, box: Box, centre: Floats) -> Posterior | None:
    """The objective's model about a given centre; None if the calls are too few, or all equal."""
    model = None
    for count in range(1, 1 + settings.FITS_PER_FRESH_START):
        part = foretaste(calls, settings.FITS_PER_FRESH_START - count)
        groups = condensed(part, None if model is None else Guide((model,), centre))
        if not groups.can_be_fitted:
            return None
        afresh = count == settings.FITS_PER_FRESH_START
        model = NormalOutput(0).fit(groups, box, centre, model, afresh)
    return model


def hull_of(calls: Calls) -> Floats | None:
    return np.array([calls.x.min(axis=0), calls.x.max(axis=0)]) if len(calls) else None


def leaves_a_gap(state: ModelState) -> bool:
    """Whether the calls so far hold still a variable that is free to move."""
    assert state.groups is not None
    still = np.ptp(state.groups.x, axis=0) == 0
    return bool((still & state.tangent.any(axis=1)).any())
