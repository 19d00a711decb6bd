"""From rows at arbitrary points to a `Record`."""

from __future__ import annotations

from collections import defaultdict
from functools import reduce

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT, Evaluations
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.record import Record


def record_of(rows: Evaluations, most: int | None = None) -> Record:
    """Rows at one point are replicates, and rows on one sample are a group. NaN marks a failure.

    Of the groups that share samples, at most `most` points are kept.
    """
    shared = is_shared(rows)
    alone = rows[~shared]
    points, place = np.unique(alone.x, axis=0, return_inverse=True)
    single = pooled(points, place, alone.fun)
    return reduce(Record.joined, _groups(rows[shared], most), single)


def is_shared(rows: Evaluations) -> Mask:
    """Whether another row has the same sample."""
    _, label, sizes = np.unique(rows.sample, return_inverse=True, return_counts=True)
    return np.asarray((rows.sample != ABSENT) & (sizes[label] > 1))


def pooled(points: Floats, place: Ints, values: Floats) -> Record:
    """Groups of one. Value i counts as a replicate at `points[place[i]]`."""
    n, present = len(points), ~np.isnan(values)
    calls, counts = np.bincount(place, minlength=n), np.bincount(place[present], minlength=n)
    means = np.bincount(place[present], values[present], n) / np.maximum(counts, 1)
    scatter = np.bincount(place[present], (values - means[place])[present] ** 2, n)
    table = np.array([calls, counts, means, scatter], float)[:, :, None]
    return Record(points[:, None], table[0], table[1], table[2], table[3][:, :, None])


def _groups(rows: Evaluations, most: int | None) -> list[Record]:
    """Those with the most calls first, and among equals the latest."""
    points, place = np.unique(rows.x, axis=0, return_inverse=True)
    by_sample = defaultdict(list)
    for row, sample in enumerate(rows.sample.tolist()):
        by_sample[sample].append(row)
    by_points = defaultdict(list)
    for members in reversed(by_sample.values()):
        # Cutting a sample into several groups would count its noise as independent.
        ordered = sorted(members[-settings.LARGEST_GROUP :], key=place.__getitem__)
        by_points[tuple(place[ordered].tolist())].append(ordered)
    groups, room = [], np.inf if most is None else most
    for key in sorted(by_points, key=lambda key: -len(by_points[key])):
        if (room := room - len(key)) < 0:
            break
        groups.append(Record.of(points[None, key], rows.fun[np.array(by_points[key])][None]))
    return groups
