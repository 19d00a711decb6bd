"""Making a large table small, by merging the calls that lie close together."""

from __future__ import annotations

import heapq
from typing import Protocol

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import EARLIER, Calls, distinct, evenly_spaced
from dfssqp_fast.methods.model.data.grouping import groups_of, is_shared, pooled
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.data.polynomial import Polynomials

_FORETASTE, _GROWTH = 10_000, 8.0
"""The calls of the first fits, and the factor by which the last ones grow to all the calls."""
_CALLS_PER_TERM = 10
"""So the correction takes up at most a tenth of the noise."""
_SPARE_SHARE = 0.25
"""Of a fit's points, for single calls of the shared samples that it has no room for."""


class Guide(Protocol):
    """What merging needs of a fit."""

    def to_model(self, x: Floats) -> Floats:
        """The points in coordinates that are zero at the iterate."""

    def from_model(self, w: Floats) -> Floats:
        """The inverse of `to_model`."""

    def predicted(self, x: Floats) -> tuple[Floats, Floats]:
        """Each output's mean at the points, and the variance of one call there, (n, k).

        Both are on the scale of `compressed`.
        """

    def compressed(self, values: Floats) -> Floats:
        """The outputs, (n, k), with those that span decades on the scale of their fits."""

    def expanded(self, values: Floats) -> Floats:
        """The inverse of `compressed`."""


def capacity(d: int) -> int:
    """The most points in a fit."""
    return settings.KEPT_POINTS + settings.POINTS_PER_VARIABLE * d


def foretaste(calls: Calls, rounds_left: int) -> Calls:
    """Whole samples from all over a very large table, for a fit that only prepares the next."""
    share = max(_FORETASTE / max(len(calls), 1), _GROWTH**-rounds_left)
    if share >= 1:
        return calls
    sample = distinct(calls.sample, np.arange(len(calls)) * (calls.sample == ABSENT))[1]
    return calls[_scrambled(sample) < share]


def _scrambled(numbers: Ints) -> Floats:
    """Spread evenly from 0 to 1. A fixed stride could fall in step with the rows of a grid."""
    return numbers * (5**0.5 - 1) / 2 % 1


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
    if guide and len(_one_of_each_sample(calls[shared], together)) > room:
        together = groups_of(calls[shared], int(share * room * (1 - _SPARE_SHARE)))
        alone = alone.joined(_one_of_each_sample(calls[shared], together))
    room -= int(together.called.sum())
    single = groups_of(alone)
    if len(single) > room and guide is not None:
        single = _merged(alone, max(room, 1), guide)
    elif len(single) > room:
        single = single[np.argsort(single.y[:, 0], kind="stable")[evenly_spaced(len(single), room)]]
    return failed.joined(together, single)


def _one_of_each_sample(calls: Calls, kept: Groups) -> Calls:
    """Of the samples that have no point among those `kept`. Such calls share no noise."""
    place = distinct(np.vstack((calls.x, kept.x)))[1]
    taken = calls.sample[np.isin(place[: len(calls)], place[len(calls) :])]
    calls = calls[calls.worked & ~np.isin(calls.sample, taken)]
    calls = calls[np.argsort(_scrambled(np.arange(len(calls))))]
    return calls[np.unique(calls.sample, return_index=True)[1]]


def _merged(calls: Calls, count: int, guide: Guide) -> Groups:
    """At most `count` points, each the centre of a cell of calls that share no samples.

    Each value is carried to its cell's centre along its fit, and an error in the slope cancels in
    the cell's mean. One in the curvature does not, and the next fit would only confirm it. So the
    fit is first corrected by a polynomial, which sees every call at its own point.
    """
    w = guide.to_model(calls.x)
    cell = cells(w, count)
    centres = _means(cell, w)
    points = np.clip(guide.from_model(centres), calls.x.min(axis=0), calls.x.max(axis=0))
    at_centres, variances = guide.predicted(points)
    residuals = guide.compressed(calls.outputs) - guide.predicted(calls.x)[0]
    # A cell that the fit misses by far, as at a cliff, must not bend the correction elsewhere.
    weights = 1 / (variances + _means(cell, residuals**2))[cell]
    basis = Polynomials.over(w, min(count, 1 + len(w) // _CALLS_PER_TERM))
    changes = np.array([basis.fit(w, *each) for each in zip(residuals.T, weights.T, strict=True)])
    residuals -= basis.values(w, changes)
    values = guide.expanded((at_centres + basis.values(centres, changes))[cell] + residuals)
    missed = _are_missed(cell, residuals**2 / variances[cell])  # and keep one call, as it came
    order = np.argsort(((w - centres[cell]) ** 2).sum(axis=1))
    inmost = order[np.unique(cell[order], return_index=True)[1]][missed]
    kept = ~missed[cell]
    points[missed], values[inmost], kept[inmost] = calls.x[inmost], calls.outputs[inmost], True
    return pooled(points, cell[kept], values[kept], np.full(len(points), EARLIER))


def _are_missed(cell: Ints, squares: Floats) -> Mask:
    """The cells whose `squares` of errors are the fit's fault, and would pass for noise.

    Such errors fill whole cells, as beyond a cliff. Rare events are strewn among ordinary values.
    """
    far = squares > settings.TAIL**2
    filled = _means(cell, far) > 0.5
    by_place = (far & filled[cell]).sum(axis=0) > far.sum(axis=0) / 2
    return np.asarray((by_place & (_means(cell, squares) > settings.CLEAR**2)).any(axis=1))


def _means(cell: Ints, columns: Floats | Mask) -> Floats:
    return np.column_stack([np.bincount(cell, each) / np.bincount(cell) for each in columns.T])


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
