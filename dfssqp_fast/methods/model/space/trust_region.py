"""How far probes and steps may go: a little beyond the points that the fit explains."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.space.coordinates import Box, Coordinates


def trust_region(box: Box, points: Floats, warps: Floats, x: Floats, farthest: Floats) -> Floats:
    """The lower and the upper end for each variable, (2, d), no farther from x than `farthest`.

    A bound is approached by degrees, as a pole may lie just behind it. It comes within reach once
    the rest of the way is short in the fit's coordinates, which a pole stretches.
    """
    columns = np.column_stack((points.T, x))
    bounds, outward = np.array([box.lower, box.upper]), np.array([[-1.0], [1.0]])
    hull = np.array([columns.min(axis=1), columns.max(axis=1)]).clip(*bounds)
    width = np.ptp(columns, axis=1)  # earlier calls beyond the bounds show the shape too
    step = settings.EXPANSION * np.minimum(width, np.abs(bounds - hull))
    ends = (hull + outward * step).clip(x - farthest, x + farthest)
    # The points cannot show how close a pole is, so the warps are taken at twice their strength.
    coordinates = Coordinates(x, box.rate(2 * warps, x), np.abs(box.unit))
    w = coordinates.of(hull)
    near = np.abs(coordinates.of(bounds) - w) <= settings.HULL_MARGIN * (w[1] - w[0])
    return np.where(near, bounds, ends)


def is_within(x: Floats, ends: Floats) -> bool:
    """With a margin, as a step to the ends is then projected onto a curved constraint."""
    margin = settings.HULL_MARGIN * (ends[1] - ends[0])
    return bool(((x >= ends[0] - margin) & (x <= ends[1] + margin)).all())
