"""What a run with a model has found: its answer, and the verdict on that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model.checking import allowance_of, put_forward
from dfssqp_fast.methods.model.inference.estimate import Answer, Estimate
from dfssqp_fast.methods.model.inference.fields import fields_at, snapshot
from dfssqp_fast.methods.model.inference.gap import gap_draws
from dfssqp_fast.methods.model.inference.objections import OTHER_POINT, objection
from dfssqp_fast.methods.model.inference.review import Review
from dfssqp_fast.methods.model.inference.values import Values
from dfssqp_fast.methods.model.inference.verdict import (
    SOLVED,
    UNBOUNDED,
    Verdict,
    beyond_the_calls,
    fewest_calls,
    without_confidence,
)
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.state import ModelState, generator
from dfssqp_fast.methods.outcome import gap_bound, half_width

_ABOUT_X_ALONE = {"slope", "vague row", "no curvature", "vague curvature", "bent", "kink"}
"""The causes that doubt where the minimiser is, and not what the answer is worth."""
_MOST_GROWTH = 1e6
"""The largest factor in a forecast of calls."""


@dataclass(frozen=True)
class Findings:
    """Each part is worked out when it is first needed."""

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
    def _by_the_models(self) -> tuple[Verdict, Answer]:
        """A table has no start to go back to."""
        calls = allowance_of(self.budget, self.state).answer_calls or np.inf
        start = self.state.start if self.review is None and self.state.nfev else None
        return put_forward(self.task, self.state, self.estimate, calls, start)

    @cached_property
    def x(self) -> Floats:
        """Calls stop just short of a bound. Only a smooth objective is surely the same on it."""
        (verdict, answer), review = self._by_the_models, self.review
        inside = np.clip(answer.x, *just_inside(self.task))
        x = inside if review is None else review.choice.x
        return answer.x if verdict is SOLVED and np.array_equal(x, inside) else x

    @property
    def is_fitted(self) -> bool:
        """Whether the models put x forward."""
        return self.review.is_fitted if self.review else not self.is_the_start

    @property
    def is_the_start(self) -> bool:
        if self.review is None:
            return self._by_the_models[1].source == "start"
        return self.review.choice is self.review.at_start

    @cached_property
    def values(self) -> Values:
        return Values(self.estimate, self.review, self.state.calls, self.state.hull, self.x)

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Those of an `Outcome` that rest on the models."""
        return fields_at(self.estimate, self.x, self.is_fitted)

    @cached_property
    def objection(self) -> Verdict | None:
        return halted(self.state) or objection(self.values) or self._lower_row()

    def _lower_row(self) -> Verdict | None:
        """A table cannot show whether a stray value is mistyped, or the only one in a well."""
        stray = None if self.state.nfev or not self.state.earlier else self.state.earlier.stray
        is_lower = stray is not None and stray[0] == 0 and stray[1] < self.values.means()[0][0]
        return Verdict(Status.BIASED, "lower row") if is_lower else None

    @cached_property
    def gaps(self) -> Floats:
        """Nothing bounds the gap if the models are wrong, rest on few calls, or lack any near x."""
        verdict = self._by_the_models[0]
        is_guess = self.review is None and beyond_the_calls(self.x, self.state.hull)
        if self.objection or is_guess or verdict.cause in ("unbounded", "fails at x", "few values"):
            return np.full(1, np.inf)
        return gap_draws(self.estimate, self.x, verdict is SOLVED, generator(self.task, 1, 0))

    @cached_property
    def verdict(self) -> Verdict:
        verdict, review = self._by_the_models[0], self.review
        is_violated = review is not None and review.violated(review.choice).any()
        stands = verdict.status in (Status.UNBOUNDED, Status.DEGENERATE_CONSTRAINTS)
        stands |= verdict.status is Status.INFEASIBLE and bool(is_violated)
        if self.objection and (self.state.halt or not stands):
            return self.objection
        if verdict is SOLVED and not self.is_fitted:
            verdict = OTHER_POINT
        is_about_x = verdict.cause in _ABOUT_X_ALONE or verdict is OTHER_POINT
        by_ftol_alone = self.budget.ftol is not None and self.budget.atol is None
        if verdict is not SOLVED and not (is_about_x and by_ftol_alone):
            return verdict
        return without_confidence(self.state.evidence) if is_violated else self._within(verdict)

    def _within(self, verdict: Verdict) -> Verdict:
        """Held to the tolerances. An interval narrows as 1/√calls, and a gap as 1/calls."""
        atol, ftol = self.budget.atol, self.budget.ftol
        if atol is not None and not (width := half_width(self.fields["cov"], self.x.size)) <= atol:
            return self._short_of("atol", min(width / atol, _MOST_GROWTH) ** 2)
        if ftol is None:
            return verdict
        if (gap := gap_bound(self.gaps, 0.05)) <= ftol:
            return SOLVED if verdict is SOLVED else Verdict(Status.SOLVED, "within ftol")
        return (
            self._short_of("ftol", min(gap / ftol, _MOST_GROWTH)) if verdict is SOLVED else verdict
        )

    def _short_of(self, tolerance: str, growth: float) -> Verdict:
        return Verdict(Status.BUDGET_TOO_SMALL, tolerance, {}, self.state.evidence * (growth - 1))


def halted(state: ModelState) -> Verdict | None:
    if state.halt is None:
        return None
    return Verdict.given(*state.halt) if state.halt[1] else UNBOUNDED


def may_meet(budget: Budget, state: ModelState, local: LocalModel) -> bool:
    """Whether the iterate's rough errors are within the tolerances."""
    if state.evidence < fewest_calls(local.x.size):
        return False
    axes, unit = local.principal[1], local.model.observation.slopes(0.0)
    # Along an axis without curvature, the slope's error over the points' spread stands in.
    slopes = np.sqrt(np.abs(np.einsum("ai,ij,aj->a", axes, local.gradient_cov, axes)))
    gap = unit * np.minimum(slopes**2 / local.sizes / 2, slopes).sum()
    is_narrow = budget.atol is None or (snapshot(local).stderr <= budget.atol).all()
    return bool(is_narrow and (budget.ftol is None or gap <= budget.ftol))
