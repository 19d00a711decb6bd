"""From calls at any points to the groups that a fit works on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import Calls, distinct
from dfssqp_fast.methods.model.data.groups import Groups


def groups_of(calls: Calls, most: float = np.inf, as_picked: bool = False) -> Groups:
    """A batch's calls at one point are replicates, and calls on one sample are a group.

    Of the groups that share samples, at most `most` points are kept. `as_picked`, a point
    with a multiple of its batch's usual calls is that many points: it was picked so often, and
    should have that weight in the fit's scales.
    """
    calls, shared = calls.failing(~calls.worked), is_shared(calls)
    alone = calls[~shared]
    first, place = distinct(alone.batch, alone.x)
    if as_picked and len(alone):
        first, place = distinct(place, _ranks(place) // int(np.median(np.bincount(place))))
    single = pooled(alone.x[first], place, alone.outputs, alone.batch[first])
    return single.joined(*_sharing_samples(calls[shared], most)) if shared.any() else single


def _ranks(label: Ints) -> Ints:
    """How many with the same label come before each."""
    order = np.argsort(label, kind="stable")
    ranks = np.empty(label.size, np.int64)
    ranks[order] = np.arange(label.size) - np.searchsorted(label[order], label[order])
    return ranks


def is_shared(calls: Calls) -> Mask:
    """Whether another call has the same sample."""
    _, label, sizes = np.unique(calls.sample, return_inverse=True, return_counts=True)
    return np.asarray((calls.sample != ABSENT) & (sizes[label] > 1))


def pooled(points: Floats, place: Ints, outputs: Floats, batch: Ints) -> Groups:
    """Groups of one. The outputs of call i count as a replicate at `points[place[i]]`."""
    n, k, present = len(points), outputs.shape[1], ~np.isnan(outputs[:, 0])
    calls, counts = np.bincount(place, minlength=n), np.bincount(place[present], minlength=n)
    outputs, place = outputs[present], place[present]
    means, scatter = np.zeros((n, 1, k)), np.zeros((n, 1, 1, k, k))
    np.add.at(means[:, 0], place, outputs)
    means /= np.maximum(counts, 1)[:, None, None]
    deviations = outputs - means[place, 0]
    for j in range(k):
        np.add.at(scatter[:, 0, 0, j], place, deviations[:, j : j + 1] * deviations)
    sizes = np.array([calls, counts], float)[:, :, None]
    return Groups(points[:, None], sizes[0], sizes[1], means, scatter, batch)


def _sharing_samples(calls: Calls, most: float) -> Iterator[Groups]:
    """The samples with the same points are replicates. The most replicated, or latest, go first."""
    members = _members(calls)
    places = np.append(distinct(calls.x)[1], -1)[members]
    order = np.argsort(-places, axis=1, kind="stable")
    members, places = (np.take_along_axis(each, order, axis=1) for each in (members, places))
    first, kind = distinct(calls.batch[members[:, 0]], places)
    for each in np.lexsort((-members[first, 0], -np.bincount(kind))):
        replicates = members[kind == each][:, places[first[each]] >= 0]
        if (most := most - replicates.shape[1]) < 0:
            return
        batch = int(calls.batch[replicates[0, 0]])
        yield Groups.of(calls.x[replicates[:1]], calls.outputs[replicates][None], batch)


def _members(calls: Calls) -> Ints:
    """The indices of the latest calls on each sample, (samples, size), filled up with −1.

    Cutting a large sample into several groups would count its noise as independent.
    """
    _, sample, sizes = np.unique(calls.sample, return_inverse=True, return_counts=True)
    order = np.argsort(sample, kind="stable")
    from_last = np.cumsum(sizes)[sample[order]] - 1 - np.arange(len(calls))
    kept = from_last < settings.LARGEST_GROUP
    members = np.full((sizes.size, min(sizes.max(), settings.LARGEST_GROUP)), -1)
    members[sample[order][kept], from_last[kept]] = order[kept]
    return members
