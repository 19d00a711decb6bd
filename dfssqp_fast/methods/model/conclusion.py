"""The `Outcome` of a run: its answer and its verdict first, and then its numbers and words."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.screening import recurring_value
from dfssqp_fast.methods.model.inference import messages
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.fields import fields_at, fields_without_a_model
from dfssqp_fast.methods.model.inference.verdict import (
    SOLVED,
    Verdict,
    beyond_the_calls,
    judge,
    without_a_model,
)
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.state import ModelState, first_region, generator
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome, half_width


def conclude(task: Task, budget: Budget, state: ModelState, surrogate: Surrogate | None) -> Outcome:
    writer = messages.Writer(task, _limit(budget, state))
    notes: list[str] = []
    if surrogate is None:
        verdict, fields = _without_a_model(task, state)
    else:
        verdict, fields, notes = _with_a_model(writer, state, surrogate)
    if state.halt is not None:
        verdict, notes = _halted(state), []
    width = half_width(fields["cov"], state.x.size)
    if verdict is SOLVED and budget.atol is not None and not width <= budget.atol:
        more = state.evidence * (min(width / budget.atol, 1e6) ** 2 - 1)
        verdict, notes = Verdict(Status.BUDGET_TOO_SMALL, "atol", {}, more), []
    message = " ".join([writer.explain(verdict), *notes, *_notes(state, verdict)]).rstrip()
    fields["diagnostics"] |= _counts(state)
    return Outcome(status=verdict.status, message=message, method="model", **fields)


def _limit(budget: Budget, state: ModelState) -> str | None:
    if budget.max_evals == 0 and state.earlier is not None:
        return None
    return "max_iter" if budget.is_out_of_iterations(state.nit) else "max_evals"


def _halted(state: ModelState) -> Verdict:
    assert state.halt is not None
    status, text = state.halt
    return Verdict.given(status, text) if text else Verdict(status, "unbounded")


def _without_a_model(task: Task, state: ModelState) -> tuple[Verdict, dict[str, Any]]:
    calls, region = state.calls, first_region(task, state.x, state.precision)
    began_at_x = len(calls) and state.set_aside == 0 and state.earlier is None
    value = float(calls.outputs[0, 0]) if began_at_x else np.nan
    fields = fields_without_a_model(region, state.x, value, Aim.of(task, calls).lower.size)
    return without_a_model(calls, state.set_aside, state.nfev), fields | {"x": state.x}


def _with_a_model(
    writer: messages.Writer, state: ModelState, surrogate: Surrogate
) -> tuple[Verdict, dict[str, Any], list[str]]:
    # Probes are placed so that the remainder counts for little. Earlier calls may lie anywhere.
    roughness = settings.ROUGHNESS ** (1 - state.nfev / max(state.evidence, 1))
    task, estimate = writer.task, Estimate.of(surrogate, roughness)
    verdict, answer = judge(estimate, state.evidence, generator(task, 0)), estimate.stepped_back()
    if answer.region is None:
        verdict = Verdict(Status.BUDGET_TOO_SMALL, "no confidence", {}, 3 * state.evidence)
    if verdict is SOLVED:
        verdict = beyond_the_calls(answer.x, state.hull) or SOLVED
    if verdict is SOLVED:
        fields = fields_at(estimate, answer.x) | {"x": answer.x}
        is_clear = all(row.certain for row in fields["active"])
        return verdict, fields, [] if is_clear else [UNCLEAR_ACTIVE_SET.strip()]
    answer = estimate.safeguarded(answer, state.start)
    note = (
        writer.back_at_the_start() if answer.source == "start" else "x is the best estimate so far."
    )
    # Calls stop just short of a bound. Only a smooth objective is sure to be the same on it.
    x = np.clip(answer.x, *just_inside(task))
    return verdict, fields_at(estimate, x) | {"x": x}, [note]


def _notes(state: ModelState, verdict: Verdict) -> list[str]:
    """What became of the values that the fit does not hold."""
    notes = []
    if verdict is not SOLVED and (value := recurring_value(state.calls)) is not None:
        notes.append(messages.of_a_recurring_value(value))
    if state.set_aside > state.nfev / 100 and verdict.status is not Status.FAILED_EVALUATIONS:
        notes.append(messages.of_values_set_aside(state.set_aside))
    if state.earlier is not None:
        notes.append(messages.of_earlier_calls(state.earlier.counts))
    return notes


def _counts(state: ModelState) -> dict[str, Any]:
    counts: dict[str, Any] = {"calibration_evaluations": 0, "set_aside": state.set_aside}
    if state.earlier is not None:
        counts["earlier_rows"] = dict(state.earlier.counts)
        counts["set_aside"] += sum(state.earlier.counts.values()) - state.earlier.counts["used"]
    return counts
