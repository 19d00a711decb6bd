"""The next points for an experiment that is run by hand: feasible, and all different."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.design import Plan, chance_to_teach
from dfssqp_fast.methods.model.probes import candidates, scattered
from dfssqp_fast.methods.model.rounds import Surrogate
from dfssqp_fast.methods.model.schedule import BatchShape, full_round
from dfssqp_fast.methods.model.state import ModelState, first_region, generator

_ROUNDING = 1e-3


def suggestions(
    task: Task, state: ModelState, model: Surrogate | None, count: int, pending: Floats
) -> Floats:
    """Fewer than `count` only if the constraints leave no more different points."""
    rows = np.zeros((0, task.x0.size)) if task.earlier is None else task.earlier.x
    rng = generator(task, 0, len(rows), len(pending))
    region = first_region(task, state.x, state.precision)
    wanted = settings.CANDIDATES + 2 * count
    if model is None or state.evidence < full_round(task.x0.size):
        # A plateau calls for ever wider probes, and a start for those of the usual radius.
        attempt = len(rows) // full_round(task.x0.size) if model is None else 0
        centre = state.x if attempt else state.start
        points = scattered(task, centre, state.tangent, wanted, attempt, rng)
        points = _new(task, _feasible(region, state.x, points), pending)
        return _spread_out(task, points, np.vstack((rows, pending)), count)
    limits = model.limits()
    draws = [candidates(model.local, limits, rng) for _ in range(wanted // settings.CANDIDATES)]
    points = _new(task, _feasible(region, state.x, np.vstack(draws)), pending)
    return _most_informative(model, points, pending, count)


def _feasible(region: Region, x: Floats, points: Floats) -> Floats:
    if region.count == 0:
        return points
    at = region.linearise(x / region.scale, region.at(x / region.scale))
    found = [] if at is None else [project(region, at, each / region.scale) for each in points]
    return np.reshape([each[0] for each in found if each], (-1, x.size)) * region.scale


def _new(task: Task, points: Floats, pending: Floats) -> Floats:
    """In their order, the points that are neither pending nor the same as an earlier one."""
    unit = np.abs(Box.of(task).unit)
    # A pending point may have been rounded, as a person types it.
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
    for other in taken[-settings.KEPT_ROWS :]:
        distances = np.fmin(distances, (((points - other) / unit) ** 2).sum(axis=1))
    for _ in range(min(count, len(points))):
        picks.append(int(np.argmax(distances)))
        distances = np.minimum(distances, (((points - points[picks[-1]]) / unit) ** 2).sum(axis=1))
        distances[picks[-1]] = -1.0
    return points[picks]


def _most_informative(model: Surrogate, points: Floats, pending: Floats, count: int) -> Floats:
    """Each time, the point that says most about the minimiser, given the pending ones."""
    box = model.model.fit.data.box
    pending = np.clip(pending[-settings.KEPT_ROWS :], box.lower, box.upper)
    both, count = np.vstack((pending, points)), min(count, len(points))
    total = len(pending) + count
    plan = Plan(model.local, both, BatchShape(total, 1, 1, total))
    worth = chance_to_teach(model.domain, both)
    picks: list[int] = []
    for turn in range(total):
        plan.start_group()
        gains = np.nan_to_num(worth * plan.gains())
        gains[picks] = -1.0
        picks.append(turn if turn < len(pending) else int(np.argmax(gains)))
        plan.add(picks[-1])
    return both[picks[len(pending) :]]
