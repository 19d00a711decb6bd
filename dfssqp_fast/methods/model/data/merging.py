"""Making a large table small, by merging the calls that lie close together."""

from __future__ import annotations

import heapq
from typing import Protocol

import numpy as np

from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import EARLIER, Calls, distinct, evenly_spaced
from dfssqp_fast.methods.model.data.grouping import groups_of, is_shared, pooled
from dfssqp_fast.methods.model.data.groups import Groups


class Guide(Protocol):
    """What merging needs of a fit."""

    def to_model(self, x: Floats) -> Floats:
        """The points in coordinates that are zero at the iterate."""

    def from_model(self, w: Floats) -> Floats:
        """The inverse of `to_model`."""

    def predicted(self, x: Floats) -> tuple[Floats, Floats]:
        """Each output's mean at the points, and the variance of a call's own noise, (n, k)."""


def capacity(d: int) -> int:
    """The most points in a fit."""
    return settings.KEPT_POINTS + settings.POINTS_PER_VARIABLE * d


def condensed(calls: Calls, guide: Guide | None) -> Groups:
    """Groups that a fit can hold. Merging takes a fit, so without one some points are left out."""
    room, shared = capacity(calls.x.shape[1]), is_shared(calls)
    if not shared.any() and distinct(calls.batch, calls.x)[0].size > room:
        calls = Calls(calls.x, calls.outputs, calls.sample, np.full(len(calls), EARLIER))
    if len(calls) <= room:
        return groups_of(calls)
    alone = calls[~shared & calls.worked]
    failed = groups_of(calls[~shared & ~calls.worked].evenly(int(settings.FAILED_SHARE * room)))
    room -= len(failed)
    share = shared.sum() / max(shared.sum() + len(alone), 1)
    together = groups_of(calls[shared], int(share * room))
    room -= int(together.called.sum())
    single = groups_of(alone)
    if len(single) > room and guide is not None:
        single = _merged(alone, max(room, 1), guide)
    elif len(single) > room:
        single = single[np.argsort(single.y[:, 0], kind="stable")[evenly_spaced(len(single), room)]]
    return failed.joined(together, single)


def _merged(calls: Calls, count: int, guide: Guide) -> Groups:
    """At most `count` points, each the centre of a cell of calls that share no samples.

    Each value is carried to its cell's centre along its fit, and an error in the slope cancels
    in the cell's mean. One in the curvature does not. So a cell sheds its outer calls until the
    whole effect of the curvature is within the noise of that mean.
    """
    w, values, fitted = guide.to_model(calls.x), calls.outputs, guide.predicted(calls.x)[0]
    cell = cells(w, count)
    while True:
        sizes = np.bincount(cell)
        centres = _sums(cell, w) / sizes[:, None]
        points = np.clip(guide.from_model(centres), calls.x.min(axis=0), calls.x.max(axis=0))
        at_centres, variances = guide.predicted(points)
        rise = fitted - at_centres[cell]
        bent = (_sums(cell, rise) ** 2 > sizes[:, None] * variances).any(axis=1) & (sizes > 1)
        if not bent.any():
            return pooled(points, cell, values - rise, np.full(len(points), EARLIER))
        inner = _ranks(((w - centres[cell]) ** 2).sum(axis=1), cell) < (2 * sizes // 3)[cell]
        kept = inner | ~bent[cell]
        w, cell, values, fitted = w[kept], cell[kept], values[kept], fitted[kept]


def _sums(cell: Ints, columns: Floats) -> Floats:
    return np.column_stack([np.bincount(cell, column) for column in columns.T])


def _ranks(distances: Floats, cell: Ints) -> Ints:
    """The rank of each call by its distance, within its cell and from 0."""
    order = np.lexsort((distances, cell))
    ranks = np.empty(cell.size, np.int64)
    ranks[order] = np.arange(cell.size) - np.searchsorted(cell[order], cell[order])
    return ranks


def cells(w: Floats, count: int) -> Ints:
    """The cell of each point. Cells are halved in turn, so that they are finest about w = 0."""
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
    """The points' squared distances from their mean, summed, over that mean's from the centre."""
    if np.ptp(w, axis=0).max() <= settings.PRECISION:
        return 0.0
    centre = w.mean(axis=0)
    spread = float(((w - centre) ** 2).sum())
    return spread / float(centre @ centre + spread / len(w))
