"""The `Outcome` of a run: its answer and its verdict first, and then its numbers and words."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model.checking import allowance_of, put_forward
from dfssqp_fast.methods.model.data.calls import same_point
from dfssqp_fast.methods.model.data.screening import recurring_value
from dfssqp_fast.methods.model.inference import messages
from dfssqp_fast.methods.model.inference.estimate import Answer, Estimate
from dfssqp_fast.methods.model.inference.fields import fields_at, fields_without_a_model, snapshot
from dfssqp_fast.methods.model.inference.gap import gap_draws
from dfssqp_fast.methods.model.inference.points import CalledPoints, Spikes
from dfssqp_fast.methods.model.inference.readings import Mean, Reading, Spread
from dfssqp_fast.methods.model.inference.relevance import effect_sizes
from dfssqp_fast.methods.model.inference.review import Review
from dfssqp_fast.methods.model.inference.verdict import (
    SOLVED,
    UNBOUNDED,
    Verdict,
    fewest_calls,
    without_a_model,
    without_confidence,
)
from dfssqp_fast.methods.model.regression import cache
from dfssqp_fast.methods.model.rounds import refitted
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.state import ModelState, first_region, generator
from dfssqp_fast.methods.outcome import UNCLEAR_ACTIVE_SET, Outcome, Worth, gap_bound, half_width

_ABOUT_X_ALONE = {"slope", "vague row", "no curvature", "vague curvature", "bent", "kink"}
"""The causes that doubt where the minimiser is, and not what the answer is worth."""


def conclude(task: Task, budget: Budget, state: ModelState, estimate: Estimate | None) -> Outcome:
    writer = messages.Writer(task, _limit(budget, state))
    if estimate is None:
        verdict = _halted(state) or without_a_model(state.calls, state.set_aside, state.nfev)
        fields, notes = _without_a_model(task, state), []
    else:
        conclusion = Conclusion(task, budget, state, estimate)
        verdict, fields, notes = conclusion.verdict, conclusion.fields(), conclusion.notes(writer)
    gap = gap_bound(fields["worth"].gaps, 0.05)
    message = " ".join([writer.explain(verdict, gap), *notes, *_notes(state, verdict)]).rstrip()
    fields["diagnostics"] |= _counts(state)
    return Outcome(status=verdict.status, message=message, method="model", **fields)


def may_meet(budget: Budget, state: ModelState, local: LocalModel) -> bool:
    """Whether the iterate's rough errors are within the tolerances."""
    if state.evidence < fewest_calls(local.x.size):
        return False
    axes = local.principal[1]
    # Along an axis without curvature, the slope's error over the points' spread stands in.
    slopes = np.sqrt(np.abs(np.einsum("ai,ij,aj->a", axes, local.gradient_cov, axes)))
    gap = np.minimum(slopes**2 / local.sizes / 2, slopes).sum() * local.model.observation.slopes(
        0.0
    )
    is_narrow = budget.atol is None or (snapshot(local).stderr <= budget.atol).all()
    return bool(is_narrow and (budget.ftol is None or gap <= budget.ftol))


@dataclass(frozen=True)
class Conclusion:
    """What a run with a model has found. Each part is worked out when it is first needed."""

    task: Task
    budget: Budget
    state: ModelState
    estimate: Estimate

    @cached_property
    def review(self) -> Review | None:
        """None unless the answer has been checked."""
        if (check := self.state.check) is None:
            return None
        return Review(self.estimate, self.state.calls, check, self.state.baseline(self.task))

    @cached_property
    def _put_forward(self) -> tuple[Verdict, Answer]:
        calls = allowance_of(self.budget, self.state).answer_calls or np.inf
        start = self.state.start if self.review is None else None
        return put_forward(self.task, self.state, self.estimate, calls, start)

    @cached_property
    def x(self) -> Floats:
        """Calls stop just short of a bound. Only a smooth objective is surely the same on it."""
        (verdict, answer), review = self._put_forward, self.review
        inside = np.clip(answer.x, *just_inside(self.task))
        x = inside if review is None else review.choice.x
        return answer.x if verdict is SOLVED and np.array_equal(x, inside) else x

    @cached_property
    def _is_fitted(self) -> bool:
        """Whether the models put x forward: at first, or with a limit that calls have corrected."""
        if self.review is None:
            return self._put_forward[1].source == "estimate"
        searched = self.state.calls[self.state.calls.batch < self.review.check.first]
        is_new = not same_point(np.vstack((searched.x, self.review.baseline)), self.x).any()
        return is_new or bool(same_point(self.review.check.points[0], self.review.choice.x))

    @cached_property
    def _spikes(self) -> Spikes:
        models, review = self.estimate.surrogate.models, self.review
        return (review.points if review else CalledPoints.of(models, self.state.calls)).spikes(
            self.x
        )

    @cached_property
    def _rare(self) -> Floats:
        return self._spikes.rare(were_repeated=self.review is not None)

    @cached_property
    def _objection(self) -> Verdict | None:
        """What the calls have against the models."""
        if self._rare.any():
            events = self._rare.any(axis=1)
            call, output = np.unravel_index(np.abs(self._rare).argmax(), self._rare.shape)
            value = self._spikes.points.calls.outputs[call, output]
            facts = {"count": int(events.sum()), "calls": events.size, "value": value}
            return Verdict(Status.BIASED, "rare events", facts | {"output": int(output)})
        if (review := self.review) is None:
            return None
        first = review.readings[0]
        if review.fails(first):
            return Verdict(
                Status.FAILED_EVALUATIONS, "failed check", {"is_other": review.choice is not first}
            )
        if (wrong := review.contradictions(first)).any():
            j = int(wrong.argmax())
            facts = {"output": j, "value": first.mean.value[j], "calls": len(first.calls)}
            facts |= {
                "fitted": self.estimate.values(first.x)[0][j],
                "is_other": review.choice is not first,
            }
            return Verdict(Status.BIASED, "contradicted", facts)
        if (
            review.choice is not first
            and not self._is_fitted
            and review.choice is not review.at_start
        ):
            return Verdict(Status.BIASED, "other point", {})
        return None

    @cached_property
    def verdict(self) -> Verdict:
        verdict, review, spent = self._put_forward[0], self.review, self.state.evidence
        if halted := _halted(self.state):
            return halted
        if self._objection and verdict.status not in (
            Status.UNBOUNDED,
            Status.DEGENERATE_CONSTRAINTS,
        ):
            is_infeasible = (
                verdict.status is Status.INFEASIBLE
                and review
                and review.violated(review.choice).any()
            )
            return verdict if is_infeasible else self._objection
        may_succeed = verdict is SOLVED or (
            self.budget.ftol is not None and verdict.cause in _ABOUT_X_ALONE
        )
        if not may_succeed:
            return verdict
        if review is not None and review.violated(review.choice).any():
            return without_confidence(spent)
        if verdict is SOLVED and not self._is_fitted and self.budget.ftol is None:
            return Verdict(Status.BIASED, "other point", {})
        return self._held_to_the_tolerances(verdict)

    def _held_to_the_tolerances(self, verdict: Verdict) -> Verdict:
        """The interval narrows as the root of the calls, and the gap as the calls themselves."""
        atol, ftol, spent = self.budget.atol, self.budget.ftol, self.state.evidence
        if atol is not None and verdict is not SOLVED:
            return verdict
        if atol is not None and not (width := half_width(self._fields["cov"], self.x.size)) <= atol:
            return Verdict(
                Status.BUDGET_TOO_SMALL, "atol", {}, spent * (min(width / atol, 1e6) ** 2 - 1)
            )
        if ftol is None:
            return verdict
        if (gap := gap_bound(self._gaps, 0.05)) <= ftol:
            return (
                SOLVED
                if verdict is SOLVED and self._is_fitted
                else Verdict(Status.SOLVED, "within ftol")
            )
        if verdict is not SOLVED:
            return verdict
        return Verdict(Status.BUDGET_TOO_SMALL, "ftol", {}, spent * (min(gap / ftol, 1e6) - 1))

    @cached_property
    def _gaps(self) -> Floats:
        """Nothing bounds the gap if the models are wrong."""
        cause = self._put_forward[0].cause
        if self._objection or self.state.halt or cause in ("unbounded", "fails at x"):
            return np.full(1, np.inf)
        return gap_draws(self.estimate, self.x, cause == "solved", generator(self.task, 1, 0))

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return fields_at(self.estimate, self.x, self._is_fitted)

    def fields(self) -> dict[str, Any]:
        """Those of an `Outcome`, but for its verdict."""
        (values, errors), (gain, gain_error) = self._values(), self._improvement()
        review, models = self.review, self.estimate.local.region.about(self.x).models
        worth = Worth(
            improvement=gain,
            improvement_stderr=gain_error,
            gaps=self._gaps,
            effects=np.zeros((0, 2)) if self._objection else effect_sizes(models[0]),
            calls_at_x=0 if review is None else len(review.choice.calls),
            fit=self._fit(),
        )
        fields = self._fields | _values(values, errors) | {"x": self.x.copy(), "worth": worth}
        if review is not None and (broken := review.violated(review.choice)).any():
            fields["maxcv"] = float(self.estimate.local.region.aim.breaches(values)[broken].max())
        return fields

    def _values(self) -> tuple[Floats, Floats]:
        """The outputs' means at x and their errors. Rare events count at their overall rate."""
        (values, errors), rare = self.estimate.values(self.x), self._rare
        if self.review is not None:
            reading = self.review.choice
            values, errors = reading.mean.value, reading.mean.stderr
            if len(reading.calls):
                own = same_point(self._spikes.points.calls.x, reading.x)
                own &= np.isin(self._spikes.points.calls.batch, reading.calls.batch)
                values = values - rare[own].sum(axis=0) / len(reading.calls)
        return values + rare.sum(axis=0) / len(rare), np.hypot(errors, _error_of_a_rate(rare))

    def _improvement(self) -> tuple[float, float]:
        """Without a check, the calls that the search made at the start must do."""
        baseline, rare, own = self.state.baseline(self.task), self._rare, self.state.calls
        if self.state.nfev == 0:
            return np.nan, np.nan
        if same_point(self.x, baseline):
            return 0.0, 0.0
        if self.review is not None:
            gain = self.review.improvement(self.review.choice)
        else:
            none = np.zeros(rare.shape[1])
            calls = own[(own.batch >= 0) & same_point(own.x, baseline)]
            values, errors = self.estimate.values(self.x)
            at_start = Reading.of(baseline, calls, none + np.nan, Spread(none, none + 1)).mean
            gain = at_start.plus(Mean(values, errors**2, none + np.inf), -1.0)
        # The rare events may strike at either point alone.
        unsure = np.abs(rare[:, 0].sum()) / len(rare) + _error_of_a_rate(rare)[0]
        return float(gain.value[0]), float(np.hypot(gain.stderr[0], unsure))

    def _fit(self) -> State:
        """For predictions, which also draw on the check's calls."""
        models = refitted(self.task, self.state, self.estimate.surrogate)
        groups, box = models[0].groups, models[0].box
        return {"groups": asdict(groups), "fit": cache.cached(models), "box": asdict(box)}

    def notes(self, writer: messages.Writer) -> list[str]:
        """What the verdict does not say of x and of the calls."""
        notes, verdict, review = [], self.verdict, self.review
        at_start = review.choice is review.at_start if review else not self._is_fitted
        if verdict is SOLVED and not all(row.certain for row in self._fields["active"]):
            notes.append(UNCLEAR_ACTIVE_SET.strip())
        if at_start and self.state.halt is None:
            notes.append(writer.back_at_the_start())
        if self._spikes.among_calls.any() and verdict.cause != "rare events":
            departures = np.abs(self._spikes.departures)
            value = self._spikes.points.calls.outputs.flat[departures.argmax()]
            notes.append(messages.of_spikes(int(self._spikes.among_calls.sum()), value))
        model = self.estimate.local.model
        fitted = model.data.shift * model.observation.slopes(0.0) ** 2
        if shift := fitted if review is None or self.state.earlier else review.shift.variance[0]:
            notes.append(messages.of_a_shift(float(np.sqrt(shift))))
        return notes


def _error_of_a_rate(rare: Floats) -> Floats:
    """For the events' share in each output's mean. Poisson's interval reaches about one further."""
    return np.asarray((np.linalg.norm(rare, axis=0) + np.abs(rare).max(axis=0)) / len(rare))


def _values(values: Floats, errors: Floats) -> dict[str, Any]:
    rows = {"constraint_values": values[1:], "constraint_stderr": errors[1:]}
    return {"fun": float(values[0]), "fun_stderr": float(errors[0])} | rows


def _limit(budget: Budget, state: ModelState) -> str | None:
    if budget.max_evals == 0 and state.earlier is not None:
        return None
    return "max_iter" if budget.is_out_of_iterations(state.nit) else "max_evals"


def _halted(state: ModelState) -> Verdict | None:
    if state.halt is None:
        return None
    return Verdict.given(*state.halt) if state.halt[1] else UNBOUNDED


def _without_a_model(task: Task, state: ModelState) -> dict[str, Any]:
    """The iterate, with the mean of any calls there."""
    calls, noisy = state.calls, Aim.of(task, state.calls).lower.size
    seen = calls.outputs[calls.worked & same_point(calls.x, state.x)]
    values = seen.mean(axis=0) if len(seen) else np.full(1 + noisy, np.nan)
    fields = fields_without_a_model(first_region(task, state.x, state.precision), state.x, noisy)
    return fields | _values(values, np.full(1 + noisy, np.inf)) | {"x": state.x, "worth": Worth()}


def _notes(state: ModelState, verdict: Verdict) -> list[str]:
    """What became of the values that the fit does not hold."""
    notes = []
    if verdict is not SOLVED and (value := recurring_value(state.calls)) is not None:
        notes.append(messages.of_a_recurring_value(value))
    finite = np.isfinite(state.calls.outputs).all(axis=1)
    has_absurd = (finite & ~state.calls.worked).any()
    if has_absurd or (state.set_aside > state.nfev / 100 and verdict.cause != "failures"):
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
