"""The first part of a global search: calls all over the box, and then in the likeliest valleys."""

from __future__ import annotations

import math

import numpy as np

from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.merging import capacity
from dfssqp_fast.methods.model.design.schedule import BatchShape
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.surrogate import Surrogate


def exploring_calls(task: Task, budget: Budget) -> int:
    """The calls before the search turns local; none if it is local from the start."""
    d = task.x0.size
    total = settings.UNLIMITED_CALLS * d if budget.max_evals is None else budget.max_evals
    most = settings.EXPLORED_FITS * capacity(d) * settings.EXPLORING_REPLICATES
    return int(min(settings.EXPLORING_SHARE * total, most)) * task.is_global


def exploring_shape(task: Task, total: int, spent: int) -> BatchShape:
    """Of `total` exploring calls. There are no more points than the fit is allowed meanwhile."""
    d = task.x0.size
    replicates = math.ceil(total / (settings.EXPLORED_FITS * capacity(d)))
    share = settings.SPREAD_SHARE if spent == 0 else 1 / settings.EXPLORING_ROUNDS
    calls = max(int(share * total), min(d + 3, total) if spent == 0 else 2)
    size = min(d + 2, settings.LARGEST_GROUP, calls) if task.shares_samples else 1
    groups = max(round(calls / replicates / size), 1)
    return BatchShape(groups, size, replicates, groups * size * replicates)


def spread(
    task: Task, exact: Region, start: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """The start twice, and then a low-discrepancy sequence in the box.

    The points are moved onto the `exact` rows where they can be. A low point beyond a row would
    hide the best feasible valley from the step.
    """
    from scipy.stats import qmc  # slow to import

    points = task.lower + qmc.Halton(start.size, rng=rng).random(count) * (task.upper - task.lower)
    return np.vstack((start, start, _feasible(exact, start, points), points))[:count]


def likeliest_minima(surrogate: Surrogate, count: int, rng: np.random.Generator) -> Floats:
    """Thompson's sampling: each pick is the best candidate under one draw of all the outputs."""
    region, points = surrogate.region, _candidates(surrogate, count, rng)
    draws = [_draws(model, points, count, rng) for model in region.models]
    shortfalls = region.shortfalls(np.reshape(draws[1:], (-1, count, len(points))).T).T
    violations = np.abs(shortfalls).sum(axis=0) + (
        rng.random(draws[0].shape) > surrogate.domain.chance(points) ** 2
    )
    picks: list[int] = []
    for levels, violation in zip(draws[0], violations, strict=True):
        order = np.lexsort((levels, violation)).tolist()
        picks.append(next((each for each in order if each not in picks), order[0]))
    return points[picks]


def _candidates(surrogate: Surrogate, count: int, rng: np.random.Generator) -> Floats:
    """Some anywhere in the box, and most about the lowest points, at radii over several octaves."""
    model, n = surrogate.models[0], settings.EXPLORING_CANDIDATES + count
    d = model.centre.size
    within = np.array([model.box.lower, model.box.upper])
    ends = model.coordinates.of(within)
    order = np.argsort(np.minimum(model.mean_at_points(), model.data.y))
    centres = model.w[order[(len(order) * rng.random(n) ** 4).astype(int)]]
    radii = np.ptp(ends, axis=0) * 2 ** -rng.uniform(1.5, settings.OCTAVES + 1.5, (n, 1))
    w = centres + radii * rng.standard_normal((n, d))
    w[::4] = rng.uniform(ends[0], ends[1], w[::4].shape)
    points = model.coordinates.point(w.clip(*ends)).clip(*within)
    return np.vstack(
        (surrogate.local.x, _feasible(surrogate.region.exact, surrogate.local.x, points))
    )


def _feasible(exact: Region, x: Floats, points: Floats) -> Floats:
    if exact.count == 0 or not (at := exact.linearise(x / exact.scale, exact.at(x / exact.scale))):
        return points
    found = (project(exact, at, each / exact.scale, steps=20) for each in points)
    return np.reshape([each[0] for each in found if each], (-1, x.size)) * exact.scale


def _draws(model: Posterior, points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The levels at `points`, (count, n)."""
    w = model.coordinates.of(points)
    levels, _, whitened = model.moments(w)
    cov = model.kernel.between(w, w) - whitened @ whitened.T
    values, vectors = np.linalg.eigh(np.nan_to_num(cov))
    root = vectors * np.sqrt(np.maximum(values, 0.0))
    return np.asarray(levels + rng.standard_normal((count, len(w))) @ root.T)
