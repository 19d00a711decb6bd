"""From rows at arbitrary points to a `Record`."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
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
    single = pooled(points, place, outputs_of(alone))
    return reduce(Record.joined, _groups(rows[shared], most), single)


def outputs_of(rows: Evaluations) -> Floats:
    """The values, in the shape in which a method absorbs them."""
    return np.column_stack((rows.fun, rows.constraints)) if rows.constraints.shape[1] else rows.fun


def with_outputs(rows: Evaluations, values: Floats) -> Evaluations:
    if values.ndim == 1:
        return replace(rows, fun=values)
    return replace(rows, fun=values[:, 0], constraints=values[:, 1:])


def is_shared(rows: Evaluations) -> Mask:
    """Whether another row has the same sample."""
    _, label, sizes = np.unique(rows.sample, return_inverse=True, return_counts=True)
    return np.asarray((rows.sample != ABSENT) & (sizes[label] > 1))


def pooled(points: Floats, place: Ints, values: Floats) -> Record:
    """Groups of one. Value i counts as a replicate at `points[place[i]]`."""
    outputs = values[:, None] if values.ndim == 1 else values
    n, present = len(points), ~np.isnan(outputs[:, 0])
    calls, counts = np.bincount(place, minlength=n), np.bincount(place[present], minlength=n)
    outputs, place, k = outputs[present], place[present], outputs.shape[1]
    means, joint = np.zeros((n, 1, k)), np.zeros((n, 1, 1, k, k))
    np.add.at(means[:, 0], place, outputs)
    means /= np.maximum(counts, 1)[:, None, None]
    deviations = outputs - means[place, 0]
    for j in range(k):
        np.add.at(joint[:, 0, 0, j], place, deviations[:, j : j + 1] * deviations)
    sizes = np.array([calls, counts], float)[:, :, None]
    rows = () if values.ndim == 1 else (means[..., 1:], joint)
    return Record(points[:, None], sizes[0], sizes[1], means[..., 0], joint[..., 0, 0], *rows)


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
    groups, room, values = [], np.inf if most is None else most, outputs_of(rows)
    for key in sorted(by_points, key=lambda key: -len(by_points[key])):
        if (room := room - len(key)) < 0:
            break
        groups.append(Record.of(points[None, key], values[np.array(by_points[key])][None]))
    return groups
