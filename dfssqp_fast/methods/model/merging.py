"""Making a large table small, by merging the rows that lie close together."""

from __future__ import annotations

import heapq

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.grouping import pooled
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.record import Record

_ROWS_AT_A_TIME = 4096


def merged(rows: Evaluations, count: int, model: Posterior) -> Record:
    """At most `count` points, each the centre of a cell of rows that share no samples.

    Each value is carried to its cell's centre along `model`. An error in the model's slope cancels
    in the cell's mean, and one in its curvature shifts cells of one shape alike.
    """
    coordinates, data = model.coordinates, model.fit.data
    w = coordinates.of(rows.x)
    cell = cells(w, count)
    sizes = np.bincount(cell)
    centres = np.column_stack([np.bincount(cell, column) for column in w.T]) / sizes[:, None]
    parts = np.array_split(w, -(-len(w) // _ROWS_AT_A_TIME))
    rise = np.concatenate([model.mean(part) for part in parts]) - model.mean(centres)[cell]
    points = np.clip(coordinates.point(centres), rows.x.min(axis=0), rows.x.max(axis=0))
    return pooled(points, cell, rows.fun - data.unit * rise)


def cells(w: Floats, count: int) -> Ints:
    """The cell of each row. Cells are halved in turn, so that they are finest about w = 0."""
    first = np.arange(len(w))
    heap, number = [(-_coarseness(w), 0, first)], 0
    while len(heap) < count and heap[0][0] < 0:
        members = heapq.heappop(heap)[2]
        column = w[members, np.argmax(np.ptp(w[members], axis=0))]
        below = column < max(np.mean(column), np.nextafter(column.min(), np.inf))
        for half in (members[below], members[~below]):
            number += 1
            heapq.heappush(heap, (-_coarseness(w[half]), number, half))
    cell = np.empty(len(w), np.int64)
    for index, (_, _, members) in enumerate(heap):
        cell[members] = index
    return cell


def _coarseness(w: Floats) -> float:
    """The rows' squared distances from their mean, summed, over that mean's from the centre."""
    if np.ptp(w, axis=0).max() <= settings.PRECISION:
        return 0.0
    centre = w.mean(axis=0)
    spread = float(((w - centre) ** 2).sum())
    return spread / float(centre @ centre + spread / len(w))
