"""Making a large table small, by merging the rows that lie close together."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.grouping import pooled
from dfssqp_fast.methods.model.noisy_rows import RowModel
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.record import Record

_ROWS_AT_A_TIME = 4096


def merged(
    rows: Evaluations, count: int, model: Posterior, noisy: Sequence[RowModel] = ()
) -> Record:
    """At most `count` points, each the centre of a cell of rows that share no samples.

    Each value is carried to its cell's centre along its model, and an error in the slope cancels
    in the cell's mean. One in the curvature does not. So a cell sheds its outer rows until the
    whole effect of the curvature is within the noise of that mean.
    """
    coordinates, models = model.coordinates, [RowModel(model, 1.0, -np.inf, np.inf), *noisy]
    w, values = coordinates.of(rows.x), np.column_stack((rows.fun, rows.constraints))
    cell = cells(w, count)
    parts = np.array_split(rows.x, -(-len(w) // _ROWS_AT_A_TIME))
    fitted = np.vstack([_predicted(models, part)[0] for part in parts])
    while True:
        sizes = np.bincount(cell)
        centres = _sums(cell, w) / sizes[:, None]
        points = np.clip(coordinates.point(centres), rows.x.min(axis=0), rows.x.max(axis=0))
        at_centres, variances = _predicted(models, points)
        rise = fitted - at_centres[cell]
        bent = (_sums(cell, rise) ** 2 > sizes[:, None] * variances).any(axis=1) & (sizes > 1)
        if not bent.any():
            return pooled(points, cell, values - rise if noisy else (values - rise)[:, 0])
        inner = _ranks(((w - centres[cell]) ** 2).sum(axis=1), cell) < (2 * sizes // 3)[cell]
        kept = inner | ~bent[cell]
        w, cell, values, fitted = w[kept], cell[kept], values[kept], fitted[kept]


def _predicted(models: Sequence[RowModel], points: Floats) -> tuple[Floats, Floats]:
    """Each output's mean at the points, and the variance of a call there, (n, outputs)."""
    means, variances = zip(*(each.predicted(points) for each in models), strict=True)
    return np.column_stack(means), np.column_stack(variances)


def _sums(cell: Ints, columns: Floats) -> Floats:
    return np.column_stack([np.bincount(cell, column) for column in columns.T])


def _ranks(distances: Floats, cell: Ints) -> Ints:
    """Of each row within its cell, from 0."""
    order = np.lexsort((distances, cell))
    ranks = np.empty(cell.size, np.int64)
    ranks[order] = np.arange(cell.size) - np.searchsorted(cell[order], cell[order])
    return ranks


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
