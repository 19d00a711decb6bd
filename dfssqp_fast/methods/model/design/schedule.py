"""How many calls each round makes, and how they are shared among points and samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.protocol import CALLS_PER_ITERATION_AND_VARIABLE, LARGEST_ARRAY, Batch


@dataclass(frozen=True)
class BatchShape:
    """A batch is `groups` of `size` points, each group evaluated on `replicates` samples.

    The budget may cut the last replicate short, so that there are only `calls` in all.
    """

    groups: int
    size: int
    replicates: int
    calls: int

    def batch(self, points: Floats, stream: int) -> Batch:
        """The calls at `points`, which have the shape (groups, size, d)."""
        repeated = np.tile(points.reshape(-1, points.shape[2]), (self.replicates, 1))
        draws = np.repeat(np.arange(self.groups * self.replicates), self.size)
        return Batch(repeated[: self.calls], stream, draws[: self.calls])

    def batch_of_each_group(self, points: Floats, stream: int) -> list[Batch]:
        """The same calls as `batch`, so that a group need not wait for the others."""
        whole = self.batch(points, stream)
        replicate, group = np.divmod(whole.draws, self.groups)
        draws = group * self.replicates + replicate
        return [
            Batch(whole.points[group == g], stream, draws[group == g]) for g in np.unique(group)
        ]


def full_round(d: int) -> int:
    """The points of the first round, and the most of any later one."""
    return 2 * d + settings.SPARE_POINTS


def _planned_calls(d: int, spent: int, total: float, has_model: bool) -> int:
    """A small budget goes in small rounds, so that a fit guides most of its calls.

    The first round has enough for each variable's slope and curvature.
    """
    if not has_model:
        first = min(full_round(d), max(settings.FIRST_SHARE * total, 2 * d + 3))
        return int(max(first, settings.GROWTH * spent))
    largest = max(total / settings.LEAST_ROUNDS, 2)
    return int(largest if largest < d + 2 else max(d + 2, settings.GROWTH * spent))


def next_shape(task: Task, budget: Budget, spent: int, has_model: bool) -> BatchShape:
    """Batches grow with the calls so far. Large ones repeat points, to keep the model small."""
    d = task.x0.size
    size = min(d + 2, settings.LARGEST_GROUP) if task.shares_samples else 1
    points = full_round(d)
    left = math.inf if budget.max_evals is None else budget.max_evals - spent
    calls = _planned_calls(d, spent, spent + left, has_model)
    if budget.max_evals is None:
        calls = min(calls, CALLS_PER_ITERATION_AND_VARIABLE * d)
    elif has_model and not budget.has_tolerance:
        calls = max(calls, int(settings.LEAST_SHARE * budget.max_evals))
    calls = min(calls, LARGEST_ARRAY // (d + task.fixed))
    last = left < 1.5 * calls  # what would be left is too little for a round of its own
    calls = int(left) if last else calls

    def whole(count: float) -> int:
        return max(math.ceil(count) if last else round(count), 1)

    points = min(calls, points if has_model else settings.KEPT_POINTS)
    replicates = whole(calls / size / math.ceil(points / size))
    groups = whole(calls / size / replicates)
    return BatchShape(groups, size, replicates, int(min(groups * size * replicates, left)))
