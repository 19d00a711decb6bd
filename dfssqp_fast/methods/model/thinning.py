"""Keeping the model small, by dropping the groups that say least about the minimiser."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.linalg import blas

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design import targets
from dfssqp_fast.methods.model.domain import unexplained
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.posterior import Functionals, Posterior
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
    for kind, count in ((failed, most), (at_start, 1 + most // 4)):
        spared[np.nonzero(kind)[0][-count:]] = True
    return spared


def _least_useful(local: LocalModel, spared: Mask, count: int) -> Mask:
    """Groups of `count` points: each time, the one that the targets' variance would miss least."""
    record = local.model.fit.data.record
    outputs = [_Losses(term.model, each, weights) for term, each, weights in targets(local)]
    group, dropped = np.nonzero(record.live)[0], np.zeros(len(record), np.bool_)
    while record.called[dropped].sum() < count and not dropped.all():
        losses = np.sum([output.of_rows() for output in outputs], axis=0)
        least = np.lexsort((np.bincount(group, losses, len(record)), spared, dropped))[0]
        dropped[least] = True
        for output, row in product(outputs, np.flatnonzero(group == least).tolist()):
            output.drop(row)
    return dropped


class _Losses:
    """What one output's targets would lose with each row, given those dropped so far."""

    def __init__(self, model: Posterior, derivatives: Functionals, weights: Floats) -> None:
        whitened = model.variances(derivatives)[1]
        self._influence = model.influence(whitened) * np.sqrt(weights)[:, None]
        self._inverse = model.inverse.copy(order="F")

    def of_rows(self) -> Floats:
        squares = np.einsum("kn,kn->n", self._influence, self._influence)
        return np.asarray(squares / np.abs(self._inverse.diagonal()))

    def drop(self, row: int) -> None:
        inverse = self._inverse
        pivot = inverse[row] / inverse[row, row]
        self._influence -= np.outer(self._influence[:, row], pivot)
        self._inverse = blas.dger(-1.0, inverse[row].copy(), pivot, a=inverse, overwrite_a=True)
