"""The next points for an experiment that is run by hand: feasible, and all different."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design.candidates import candidates
from dfssqp_fast.methods.model.design.choice import Plan, worth_of
from dfssqp_fast.methods.model.design.first_design import scattered
from dfssqp_fast.methods.model.design.schedule import BatchShape
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.space.coordinates import Box

_ROUNDING = 1e-3
"""By which a person may have changed a pending point in typing it, relative to its size."""


@dataclass(frozen=True)
class Suggestions:
    """`count` points that are not `pending`, or fewer if the constraints leave no more.

    Attributes:
        x: a feasible point of `region`.
    """

    task: Task
    region: Region
    x: Floats
    pending: Floats
    count: int
    rng: np.random.Generator

    def without_a_model(
        self, centre: Floats, tangent: Floats, attempt: int, made: Floats
    ) -> Floats:
        """Spread out among themselves, and away from the points that were `made`."""
        points = scattered(self.task, centre, tangent, self._wanted, attempt, self.rng)
        taken = np.vstack((made, self.pending))
        return _spread_out(self.task, self._usable(points), taken, self.count)

    def by(self, surrogate: Surrogate, first: Floats) -> Floats:
        """After the points that are to come `first`, they are chosen as probes are."""
        ends, rounds = surrogate.region.trust_region(self.x), self._wanted // settings.CANDIDATES
        points = np.vstack([candidates(surrogate.local, ends, self.rng) for _ in range(rounds)])
        first = self._usable(first)[: self.count]
        taken, count = np.vstack((self.pending, first)), self.count - len(first)
        others = _new(self.task, _feasible(self.region, self.x, points), taken)
        return np.vstack((first, _most_informative(surrogate, others, taken, count)))

    @property
    def _wanted(self) -> int:
        """How many candidates to choose from."""
        return settings.CANDIDATES + 2 * self.count

    def _usable(self, points: Floats) -> Floats:
        return _new(self.task, _feasible(self.region, self.x, points), self.pending)


def _feasible(region: Region, x: Floats, points: Floats) -> Floats:
    if region.count == 0:
        return points
    at = region.linearise(x / region.scale, region.at(x / region.scale))
    found = [] if at is None else [project(region, at, each / region.scale) for each in points]
    return np.reshape([each[0] for each in found if each], (-1, x.size)) * region.scale


def _new(task: Task, points: Floats, pending: Floats) -> Floats:
    """In their order, the points that are neither pending nor the same as an earlier one."""
    unit = np.abs(Box.of(task).unit)
    margins = _ROUNDING * np.minimum(unit, np.abs(points) + settings.NEGLIGIBLE_WIDTH * unit)
    kept = list(pending)
    for point, margin in zip(points, margins, strict=True):
        if not kept or (np.abs(np.array(kept) - point) > margin).any(axis=1).all():
            kept.append(point)
    return np.reshape(kept[len(pending) :], (-1, points.shape[1]))


def _spread_out(task: Task, points: Floats, taken: Floats, count: int) -> Floats:
    """Each time, the point farthest from all that are taken. With none taken, the first."""
    unit = np.abs(Box.of(task).unit)
    distances = np.full(len(points), np.inf)
    picks: list[int] = []
    for other in taken[-settings.KEPT_POINTS :]:
        distances = np.fmin(distances, (((points - other) / unit) ** 2).sum(axis=1))
    for _ in range(min(count, len(points))):
        picks.append(int(np.argmax(distances)))
        distances = np.minimum(distances, (((points - points[picks[-1]]) / unit) ** 2).sum(axis=1))
        distances[picks[-1]] = -1.0
    return points[picks]


def _most_informative(model: Surrogate, points: Floats, pending: Floats, count: int) -> Floats:
    """Each time, the point that says most about the minimiser, given the pending ones."""
    box = model.local.model.box
    pending = np.clip(pending[-settings.KEPT_POINTS :], box.lower, box.upper)
    both, count = np.vstack((pending, points)), min(count, len(points))
    total = len(pending) + count
    plan = Plan(model.local, both, BatchShape(total, 1, 1, total))
    worth = worth_of(model.domain, both)
    picks: list[int] = []
    for turn in range(total):
        plan.start_group()
        gains = np.nan_to_num(worth * plan.gains())
        gains[picks] = -1.0
        picks.append(turn if turn < len(pending) else int(np.argmax(gains)))
        plan.add(picks[-1])
    return both[picks[len(pending) :]]
