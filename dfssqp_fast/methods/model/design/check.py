"""The check: the last few batches of a run, which call its answer and its start afresh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Budget
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import distinct
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.protocol import Batch


@dataclass(frozen=True)
class Check:
    """A check that has begun. Its calls are in the record, and not in the fit that they test.

    Attributes:
        points: those that have been put forward as the answer, the model's own first, (c, d).
        first: the number of its first batch. All later batches belong to it too.
        rounds: how many batches it has had.
        is_solved: the models passed their own checks before it began.
    """

    points: Floats
    first: int
    rounds: int
    is_solved: bool


@dataclass(frozen=True)
class Allowance:
    """What a check may spend. There is none on a budget of a handful of calls."""

    calls: int
    rounds: int

    @classmethod
    def of(cls, total: int, budget: Budget, groups: Groups | None) -> Allowance:
        """For a run of `total` calls in all, whose fit has these `groups`."""
        most = min(total // 4, settings.MOST_CHECK_CALLS)
        calls = min(max(round(settings.CHECK_SHARE * total), settings.LEAST_CHECK_CALLS), most)
        if groups is not None and (groups.show_no_noise or _agree_across_groups(groups)):
            calls = rounds = min(calls, settings.CHECK_ROUNDS)
        else:
            rounds = min(calls // 3, settings.CHECK_ROUNDS)
        if budget.max_iter is not None:
            rounds = min(rounds, budget.max_iter // 4)
        return cls(calls * (rounds > 0), rounds)

    @property
    def start_calls(self) -> float:
        return self.calls * settings.CHECK_START_SHARE

    @property
    def answer_calls(self) -> float:
        return self.calls - self.start_calls


def _agree_across_groups(groups: Groups) -> bool:
    """Whether some point is in several groups and no value varied, although most points differ."""
    if not len(groups.x) or groups.scatter.any():
        return False
    first, place = distinct(groups.x)
    is_varied = np.unique(groups.y[:, 0]).size > first.size / 2
    return (
        first.size < place.size and is_varied and np.array_equal(groups.y, groups.y[first][place])
    )


def check_batch(answer: Floats, start: Floats, repeats: Floats, sizes: tuple[int, int]) -> Batch:
    """`sizes` has the calls in all and those at `start`, which share the answer's first samples.

    Each of `repeats` takes one of the answer's calls, as far as it can spare them.
    """
    repeats = repeats[: (sizes[0] - sizes[1]) // 3]
    own = sizes[0] - sizes[1] - len(repeats)
    points = np.vstack((np.tile(answer, (own, 1)), np.tile(start, (sizes[1], 1)), repeats))
    draws = np.concatenate((np.arange(own), np.arange(sizes[1]), own + np.arange(len(repeats))))
    order = np.argsort(draws, kind="stable")
    return Batch(points[order], 0, draws[order])
