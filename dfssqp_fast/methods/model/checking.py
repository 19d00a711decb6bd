"""When a run stops searching and checks its answer, and what each round of the check calls."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.start import just_inside
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls, same_point
from dfssqp_fast.methods.model.design.check import Allowance, Check, check_batch
from dfssqp_fast.methods.model.inference.estimate import Answer, Estimate
from dfssqp_fast.methods.model.inference.points import CalledPoints
from dfssqp_fast.methods.model.inference.review import Review
from dfssqp_fast.methods.model.inference.spikes import Spikes
from dfssqp_fast.methods.model.inference.verdict import (
    SOLVED,
    Verdict,
    beyond_the_calls,
    judge,
    without_confidence,
)
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.state import ModelState, generator
from dfssqp_fast.methods.protocol import Batch

_REPEATED_SPIKES = 2
"""The most that one round calls again, to see whether they are cliffs or rare events."""


def estimate_of(state: ModelState, surrogate: Surrogate) -> Estimate:
    """Probes lie where the remainder counts for little. Earlier calls may lie anywhere."""
    searched = state.nfev if state.check is None else state.check.first
    earlier = state.evidence - state.nfev
    return Estimate.of(surrogate, settings.ROUGHNESS ** (earlier / max(earlier + searched, 1)))


def put_forward(
    task: Task, state: ModelState, estimate: Estimate, calls: float, start: Floats | None = None
) -> tuple[Verdict, Answer]:
    """The models' own answer, which so many `calls` will test, and their verdict on it."""
    verdict = judge(estimate, state.evidence, generator(task, 0))
    is_solved = verdict is SOLVED if state.check is None else state.check.is_solved
    answer = estimate.stepped_back(calls, is_solved)
    if answer.region is None:
        verdict = without_confidence(state.evidence)
    if verdict is SOLVED:
        verdict = beyond_the_calls(answer.x, state.hull) or SOLVED
    answer = answer if verdict is SOLVED else estimate.safeguarded(answer, start)
    return verdict, replace(answer, x=estimate.strictly_feasible(answer.x), is_solved=is_solved)


def allowance_of(budget: Budget, state: ModelState) -> Allowance:
    """That of the whole budget, or less if a tolerance or `max_iter` ends the search early."""
    searched = state.nfev if state.check is None else state.check.first
    total = round((searched + state.evidence - state.nfev) / (1 - settings.CHECK_SHARE))
    total = min(total, budget.max_evals if budget.max_evals is not None else total)
    if budget.max_evals is not None and state.nfev >= _search_calls(budget, state):
        total = budget.max_evals
    return Allowance.of(total, budget, state.groups)


def search_budget(budget: Budget, state: ModelState) -> Budget:
    """What the search may spend, if it has a model to check."""
    return replace(budget, max_evals=budget.max_evals and _search_calls(budget, state))


def _search_calls(budget: Budget, state: ModelState) -> int:
    assert budget.max_evals is not None
    return budget.max_evals - Allowance.of(budget.max_evals, budget, state.groups).calls


def due_calls(budget: Budget, state: ModelState) -> int:
    """The size of the next round of the check; 0 if the search is to go on, or the run to end."""
    allowance, made = allowance_of(budget, state), state.check.rounds if state.check else 0
    left = np.inf if budget.max_evals is None else budget.max_evals - state.nfev
    rounds = allowance.rounds - made
    if budget.max_evals is not None and state.nfev >= _search_calls(budget, state):
        is_too_late = state.check is None and left < min(
            allowance.calls, settings.LEAST_CHECK_CALLS
        )
        return 0 if is_too_late else -(-int(left) // max(rounds, 1))
    is_ending = budget.max_iter is not None and state.nit >= budget.max_iter - allowance.rounds
    if (is_ending and allowance.rounds) or (state.precise and rounds > 0):
        return int(min(-(-allowance.calls // allowance.rounds), left))
    return 0


@dataclass(frozen=True)
class CheckRound:
    """A batch that checks the point `target`."""

    target: Floats
    batch: Batch
    is_solved: bool

    @classmethod
    def of(cls, task: Task, budget: Budget, state: ModelState, estimate: Estimate) -> CheckRound:
        size, calls = due_calls(budget, state), allowance_of(budget, state).answer_calls
        baseline, share = state.baseline(task), settings.CHECK_START_SHARE
        if state.check is None:
            answer = put_forward(task, state, estimate, calls)[1]
            target, is_solved = np.clip(answer.x, *just_inside(task)), answer.is_solved
            points = CalledPoints.of(estimate.surrogate.models, state.calls)
        else:
            review = Review(estimate, state.calls, state.check, baseline, is_over=False)
            is_solved = state.check.is_solved
            target, points = review.next_point(calls), review.points
            gain = review.improvement(review.best_put_forward or review.choice)
            share = share if abs(gain.value[0]) >= gain.margin(settings.CLEAR)[0] else 0.5
            share *= not review.fails(review.at_start)
        at_start = 0 if same_point(target, baseline) else min(round(share * size), size // 2)
        repeats = Spikes.of(points, target).to_repeat()[: _REPEATED_SPIKES * (state.check is None)]
        return cls(target, check_batch(target, baseline, repeats, (size, at_start)), is_solved)

    def has_made(self, calls: Calls) -> bool:
        """Whether these are its calls. Those of the search may arrive late."""
        return all(same_point(self.batch.points, x).any() for x in np.unique(calls.x, axis=0))

    def added_to(self, check: Check | None, first: int) -> Check:
        if check is None:
            return Check(self.target[None], first, 1, self.is_solved)
        is_new = not same_point(check.points, self.target).any()
        points = np.vstack((check.points, self.target)) if is_new else check.points
        return replace(check, points=points, rounds=check.rounds + 1)
