"""The distinct valleys that a fit shows."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.surrogate import Surrogate

_SHARES = np.linspace(0, 1, 9)[:, None]
"""Of the way between two points, at which a ridge is looked for."""


def all_valleys(surrogate: Surrogate) -> Floats:
    """Each valley's best point, its mean and the error of that, (n, d + 2). The iterate is first.

    The others are measured points, since a fit knows little of a valley that the search has left.
    """
    model, bottoms = surrogate.models[0], [surrogate.local.x]
    starts = model.groups.x[np.argsort(model.mean_at_points())]
    starts = starts[_are_parted(model, starts, bottoms[0])]
    while len(starts) and len(bottoms) < settings.MOST_VALLEYS:
        start, starts = starts[0], starts[1:]
        if _is_a_bottom(model, start) and _is_allowed(surrogate, start):
            bottoms.append(start)
            starts = starts[_are_parted(model, starts, start)] if len(starts) else starts
    points = np.array(bottoms)
    rough = model.rough(model.centre, settings.ROUGHNESS**2)
    levels, variances, _ = rough.moments(rough.coordinates.of(points))
    errors = np.sqrt(variances) * model.observation.slopes(levels)
    return np.column_stack((points, model.observation.values(levels), errors))


def _is_a_bottom(model: Posterior, x: Floats) -> bool:
    """Whether x is parted from the nearest lower points. In a bent valley only far ones are."""
    distances = np.linalg.norm(model.w - model.coordinates.of(x), axis=1)
    levels = model.mean_at_points()
    nearest = np.argsort(distances, kind="stable")
    lower = nearest[levels[nearest] < levels[nearest[0]]]
    lower = lower[distances[lower] > 0][: x.size + 1]
    return not len(lower) or bool(_are_parted(model, model.groups.x[lower], x).all())


def _are_parted(model: Posterior, points: Floats, x: Floats) -> Mask:
    """Whether the straight way from each point to x rises clearly above both its ends."""
    w, end = model.coordinates.of(points), model.coordinates.of(x)
    ways = w + _SHARES[:, :, None] * (end - w)
    moments = model.moments(ways.reshape(-1, x.size))
    levels, variances = (each.reshape(len(_SHARES), -1) for each in moments[:2])
    higher = np.argmax(levels[[0, -1]], axis=0) * (len(_SHARES) - 1), np.arange(len(points))
    errors = np.sqrt(variances + variances[higher]) + settings.NEGLIGIBLE_WIDTH
    return np.asarray((levels - levels[higher] > settings.CLEAR / 2 * errors).any(axis=0))


def _is_allowed(surrogate: Surrogate, x: Floats) -> bool:
    """Whether x meets the constraints and, by the fits, the limits."""
    region = surrogate.region.about(x)
    point = x / region.scale
    at = region.exact.linearise(point, region.exact.at(point))
    if not (found := at and project(region.exact, at, point)):
        return False
    shortfalls = region.shortfalls(region.levels(x[None]))
    return bool(np.abs(np.append(found[0] - point, shortfalls)).sum() < settings.NEGLIGIBLE_WIDTH)
