"""The `Outcome` of a run, built once from its verdict and its facts."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import same_point
from dfssqp_fast.methods.model.data.screening import recurring_value
from dfssqp_fast.methods.model.findings import Findings, halted
from dfssqp_fast.methods.model.inference import messages
from dfssqp_fast.methods.model.inference.estimate import Estimate
from dfssqp_fast.methods.model.inference.fields import fields_without_a_model
from dfssqp_fast.methods.model.inference.relevance import effect_sizes
from dfssqp_fast.methods.model.inference.verdict import SOLVED, UNBOUNDED, Verdict, without_a_model
from dfssqp_fast.methods.model.regression import cache
from dfssqp_fast.methods.model.rounds import refitted
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.valleys import all_valleys
from dfssqp_fast.methods.model.state import ModelState, first_region
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome, Worth, gap_bound


def conclude(task: Task, budget: Budget, state: ModelState, estimate: Estimate | None) -> Outcome:
    writer, remarks, notes = messages.Writer(task, _limit(budget, state)), [], []
    if estimate is None:
        verdict = halted(state) or without_a_model(state.calls, state.set_aside, state.nfev)
        fields = _without_a_model(task, state)
    else:
        findings = Findings(task, budget, state, estimate)
        verdict, fields = findings.verdict, _fields(findings)
        if verdict is not UNBOUNDED:
            remarks, notes = _remarks(findings, writer), _notes_on_the_fit(findings, writer)
    message = " ".join([writer.explain(verdict, gap_bound(fields["worth"].gaps, 0.05)), *remarks])
    fields["diagnostics"] |= _counts(state)
    if state.earlier is not None and state.earlier.stray is not None:
        notes = [writer.of_a_stray(state.earlier.stray), *notes]
    notes = [*notes, *_notes_on_the_record(state, verdict, writer)]
    return Outcome(
        status=verdict.status,
        message=message,
        notes=tuple(filter(None, notes)),
        method="model",
        **fields,
    )


def _limit(budget: Budget, state: ModelState) -> str | None:
    if budget.max_evals == 0 and state.earlier is not None:
        return None
    return "max_iter" if budget.is_out_of_iterations(state.nit) else "max_evals"


def _fields(findings: Findings) -> dict[str, Any]:
    """Those of an `Outcome` but for its verdict. No fit can say what a runaway point is worth."""
    (means, errors), review = findings.values.means(), findings.review
    fields = findings.fields | {"x": findings.x.copy()}
    if findings.verdict is UNBOUNDED and review is None:
        return fields | _means(means, errors + np.inf) | {"worth": Worth(gaps=findings.gaps)}
    if review is not None and (broken := review.violated(review.choice)).any():
        breaches = findings.estimate.local.region.aim.breaches(means)[broken]
        fields["maxcv"] = max(fields["maxcv"], float(breaches.max()))
    return fields | _means(means, errors) | {"worth": _worth(findings)}


def _means(means: Floats, errors: Floats) -> dict[str, Any]:
    rows = {"constraint_values": means[1:], "constraint_stderr": errors[1:]}
    return {"fun": float(means[0]), "fun_stderr": float(errors[0])} | rows


def _worth(findings: Findings) -> Worth:
    """A table has no start. Predictions also draw on the check's calls."""
    task, state, review = findings.task, findings.state, findings.review
    gain = findings.values.improvement(state.baseline(task)) if state.nfev else (np.nan, np.nan)
    models = refitted(task, state, findings.estimate.surrogate)
    groups, box, objective = models[0].groups, models[0].box, findings.estimate.local.model
    return Worth(
        improvement=gain[0],
        improvement_stderr=gain[1],
        gaps=findings.gaps,
        effects=np.zeros((0, 2))
        if findings.objection
        else effect_sizes(objective.about(findings.x)),
        minima=_minima(findings),
        calls_at_x=0 if review is None else len(review.choice.calls),
        fit={"groups": asdict(groups), "fit": cache.cached(models), "box": asdict(box)},
    )


def _minima(findings: Findings) -> Floats:
    """The answer, and then the valleys of a global search but for the one that it came from.

    A local search lists none.
    """
    (means, errors), valleys, x = findings.values.means(), findings.state.valleys, findings.x
    answer = np.append(x, [means[0], errors[0]])[None]
    if valleys is None:
        return answer[: findings.task.is_global]
    distances = np.linalg.norm(
        (valleys[:, :-2] - x) / findings.estimate.local.model.box.unit, axis=1
    )
    others = np.delete(valleys, distances.argmin(), axis=0)
    return np.vstack((answer, others[np.argsort(others[:, -2])]))


def _may_have_a_better_valley(findings: Findings) -> bool:
    """Whether the fit shows another valley that it cannot put clearly above the iterate's."""
    surrogate = findings.estimate.surrogate
    if findings.task.is_global or np.isinf(surrogate.local.model.box.width).any():
        return False
    means, errors = all_valleys(surrogate)[:, -2:].T
    return bool((means[1:] - settings.CLEAR * errors[1:] < means[0]).any())


def _without_a_model(task: Task, state: ModelState) -> dict[str, Any]:
    """The iterate, with the mean of any calls there."""
    calls, noisy = state.calls, Aim.of(task, state.calls).lower.size
    seen = calls.outputs[calls.worked & same_point(calls.x, state.x)]
    values = seen.mean(axis=0) if len(seen) else np.full(1 + noisy, np.nan)
    fields = fields_without_a_model(first_region(task, state.x, state.precision), state.x, noisy)
    return fields | _means(values, np.full(1 + noisy, np.inf)) | {"x": state.x, "worth": Worth()}


def _remarks(findings: Findings, writer: messages.Writer) -> list[str]:
    """What the verdict does not say of x."""
    remarks = [writer.back_at_the_start()] if findings.is_the_start else []
    if findings.verdict is SOLVED and not all(row.certain for row in findings.fields["active"]):
        remarks.append(UNCLEAR_ACTIVE_SET.strip())
    if writer.limit is not None and _may_have_a_better_valley(findings):
        remarks.append(messages.ANOTHER_VALLEY)
    return remarks


def _notes_on_the_fit(findings: Findings, writer: messages.Writer) -> list[str]:
    """The values that it does not follow, and the shifts that it allows for."""
    notes, spikes, review = [], findings.values.spikes, findings.review
    if spikes.are_disregarded.any() and findings.verdict.cause != "rare events":
        sizes = np.abs(spikes.residuals) * spikes.are_disregarded
        call, output = np.unravel_index(sizes.argmax(), sizes.shape)
        calls, count = spikes.points.calls, int(spikes.are_disregarded.any(axis=1).sum())
        value = writer.as_given(calls.outputs[call, output], int(output))
        notes.append(writer.of_spikes(count, value, calls.x[call]))
    model = findings.estimate.local.model
    shift = model.data.shift * model.observation.slopes(0.0) ** 2
    if review is not None and findings.state.earlier is None:
        shift = review.shift.variance[0]
    size = float(np.sqrt(shift))
    is_rounding = size <= settings.PRECISION * model.observation.slopes(0.0)
    return notes if is_rounding else [*notes, messages.of_a_shift(size)]


def _notes_on_the_record(state: ModelState, verdict: Verdict, writer: messages.Writer) -> list[str]:
    """What became of the values that the fit does not hold."""
    notes = []
    if verdict is not SOLVED and (value := recurring_value(state.calls)) is not None:
        notes.append(messages.of_a_recurring_value(writer.as_given(value)))
    finite = np.isfinite(state.calls.outputs).all(axis=1)
    has_absurd = (finite & ~state.calls.worked).any()
    if (has_absurd and verdict is not UNBOUNDED) or (
        state.set_aside > state.nfev / 100 and verdict.cause not in ("failures", "unbounded")
    ):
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
