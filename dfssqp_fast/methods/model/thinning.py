"""Keeping the model small, by dropping the groups that say least about the minimiser."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design import targets
from dfssqp_fast.methods.model.domain import unexplained
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.record import Record


def extended(record: Record, latest: Record, local: LocalModel | None, start: Floats) -> Record:
    """`record`, which `local` models, with `latest` added and as much dropped as need be."""
    groups = capacity(start.size) // record.size
    surplus = int(record.called.sum() + latest.called.sum()) - groups * record.size
    if surplus <= 0:
        return record.joined(latest)
    if local is None:
        return record[record.called.cumsum() - record.called >= surplus].joined(latest)
    spared = _spared(local.model, start, int(settings.SAFEGUARD_SHARE * groups) + 1)
    return record[~_least_useful(local, spared, surplus)].joined(latest)


def capacity(d: int) -> int:
    """The most points that the record holds."""
    return settings.KEPT_ROWS + settings.ROWS_PER_VARIABLE * d


def _spared(model: Posterior, start: Floats, most: int) -> Mask:
    """The groups that are of use although they say little of the minimiser.

    The latest failures mark the domain, and the answer is judged against the latest at `start`.
    """
    record = model.fit.data.record
    failed = record.counts == 0
    failed[record.live] = unexplained(model)
    at_start = record.called_at(start)
    spared = np.zeros(len(record), np.bool_)
    spared[np.nonzero(failed)[0][-most:]] = spared[np.nonzero(at_start)[0][-1:]] = True
    return spared


def _least_useful(local: LocalModel, spared: Mask, count: int) -> Mask:
    """Groups of `count` points: each time, the one that the targets' variance would miss least."""
    model, record = local.model, local.model.fit.data.record
    derivatives, weights = targets(local)
    influence = model.influence(model.variances(derivatives)[1]) * np.sqrt(weights)[:, None]
    inverse, group = model.inverse.copy(order="F"), np.nonzero(record.live)[0]
    dropped = np.zeros(len(record), np.bool_)
    while record.called[dropped].sum() < count and not dropped.all():
        losses = np.einsum("kn,kn->n", influence, influence) / np.abs(inverse.diagonal())
        least = np.lexsort((np.bincount(group, losses, len(record)), spared, dropped))[0]
        dropped[least] = True
        for row in np.flatnonzero(group == least):
            pivot = inverse[row] / inverse[row, row]
            influence -= np.outer(influence[:, row], pivot)
            inverse = blas.dger(-1.0, inverse[row].copy(), pivot, a=inverse, overwrite_a=True)
    return dropped
