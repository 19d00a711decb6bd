"""Keeping the fit small, by leaving out the groups that say least about the minimiser."""

from __future__ import annotations

from itertools import product

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.data.merging import capacity
from dfssqp_fast.methods.model.design.choice import subtract_outer
from dfssqp_fast.methods.model.design.targets import targets
from dfssqp_fast.methods.model.regression.posterior import Functionals, Posterior
from dfssqp_fast.methods.model.search.face import LocalModel


def extended(groups: Groups, latest: Groups, local: LocalModel | None, start: Floats) -> Groups:
    """The groups of the next fit: `latest`, and the best of `groups`, which `local` models."""
    room = capacity(start.size) // groups.size
    surplus = int(groups.called.sum() + latest.called.sum()) - room * groups.size
    if surplus <= 0:
        return groups.joined(latest)
    if local is None:
        return groups[groups.called.cumsum() - groups.called >= surplus].joined(latest)
    spared = _spared(local.model, start, int(settings.FAILED_SHARE * room) + 1)
    return groups[~least_useful(local, spared, surplus)].joined(latest)


def _spared(model: Posterior, start: Floats, most: int) -> Mask:
    """The groups that are of use although they say little of the minimiser.

    The latest failures mark the domain, and the answer is judged against the latest at `start`.
    """
    groups = model.groups
    failed = groups.counts == 0
    failed[groups.live] = model.unexplained
    at_start = groups.called_at(start)
    spared = np.zeros(len(groups), np.bool_)
    for kind, count in ((failed, most), (at_start, 1 + most // 4)):
        spared[np.nonzero(kind)[0][-count:]] = True
    return spared


def least_useful(local: LocalModel, spared: Mask, count: int) -> Mask:
    """Groups of `count` points: each time, the one that the targets' variance would miss least."""
    groups = local.model.groups
    outputs = [_Losses(term.model, each, weights) for term, each, weights in targets(local)]
    group, dropped = np.nonzero(groups.live)[0], np.zeros(len(groups), np.bool_)
    while groups.called[dropped].sum() < count and not dropped.all():
        losses = np.sum([output.of_points() for output in outputs], axis=0)
        least = np.lexsort((np.bincount(group, losses, len(groups)), spared, dropped))[0]
        dropped[least] = True
        for output, point in product(outputs, np.flatnonzero(group == least).tolist()):
            output.drop(point)
    return dropped


class _Losses:
    """What one output's targets would lose with each point, given those dropped so far."""

    def __init__(self, model: Posterior, derivatives: Functionals, weights: Floats) -> None:
        influence = model.influence(model.whitened(derivatives)) * np.sqrt(weights)[:, None]
        self._influence, self._inverse = np.ascontiguousarray(influence), model.inverse
        self._diagonal = self._inverse.diagonal().copy()
        # K⁻¹ without the dropped points is K⁻¹ less the outer product of each of these with itself.
        self._dropped, self._count = np.empty_like(self._inverse), 0

    def of_points(self) -> Floats:
        squares = np.einsum("kn,kn->n", self._influence, self._influence)
        return np.asarray(squares / np.abs(self._diagonal))

    def drop(self, point: int) -> None:
        dropped = self._dropped[: self._count]
        column = self._inverse[point] - dropped[:, point] @ dropped
        subtract_outer(self._influence, self._influence[:, point] / column[point], column)
        self._dropped[self._count] = column = column / np.sqrt(abs(column[point]))
        self._diagonal -= column * column
        self._count += 1
