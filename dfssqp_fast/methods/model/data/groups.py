"""The calls that a fit works on, summed over their replicates."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.calls import same_point


@dataclass(frozen=True)
class Groups:
    """Groups of points. The points of a group were called on the same samples, in one batch.

    Without `sample=` a group is a single point. A point is *live* if it gave some value, and the
    arrays of length n are over the live points.

    Attributes:
        points: (groups, size, d), in the user's units.
        calls, counts: how often each point was called, and how often it gave values.
        means: the mean of each of the k outputs, (groups, size, k); zero where there was no value.
        scatter: the sums of products of the deviations from the means, (groups, size, size, k, k).
        batch: the number of each group's batch.
    """

    points: Floats
    calls: Floats
    counts: Floats
    means: Floats
    scatter: Floats
    batch: Ints

    @classmethod
    def of(cls, points: Floats, values: Floats, batch: int = 0) -> Groups:
        """From `values` of shape (groups, replicates, size, k), NaN throughout a failed call."""
        counts = (~np.isnan(values[..., 0])).sum(axis=1).astype(float)
        each = map(_means_and_deviations, np.moveaxis(values, 3, 0))
        means, deviations = (np.stack(arrays, axis=-1) for arrays in zip(*each, strict=True))
        groups, replicates, size, k = values.shape
        flat = deviations.reshape(groups, replicates, size * k)
        scatter = (flat.transpose(0, 2, 1) @ flat).reshape(groups, size, k, size, k)
        scatter = np.ascontiguousarray(scatter.transpose(0, 1, 3, 2, 4))
        calls = np.full(counts.shape, float(replicates))
        return cls(points, calls, counts, means, scatter, np.full(groups, batch))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, groups: slice | Ints | Mask) -> Groups:
        return Groups(*(getattr(self, each.name)[groups] for each in fields(self)))

    def joined(self, *later: Groups) -> Groups:
        parts = (self, *later)
        size, k = (max(part.means.shape[axis] for part in parts) for axis in (1, 2))
        alike = [part._padded(size, k) for part in parts]
        columns = ([getattr(part, each.name) for part in alike] for each in fields(self))
        return Groups(*map(np.concatenate, columns))

    def _padded(self, size: int, k: int) -> Groups:
        """With groups of this size and k outputs. The further points have no calls."""
        if (size, k) == self.means.shape[1:]:
            return self
        none, points, outputs = (0, 0), (0, size - self.size), (0, k - self.means.shape[2])
        return replace(
            self,
            points=np.pad(self.points, (none, points, none), mode="edge"),
            calls=np.pad(self.calls, (none, points)),
            counts=np.pad(self.counts, (none, points)),
            means=np.pad(self.means, (none, points, outputs)),
            scatter=np.pad(self.scatter, (none, points, points, outputs, outputs)),
        )

    @property
    def size(self) -> int:
        """The points in a group."""
        return int(self.points.shape[1])

    @cached_property
    def called(self) -> Ints:
        """How many points of each group were called."""
        return np.asarray(np.count_nonzero(self.calls, axis=1))

    @cached_property
    def live(self) -> Mask:
        """Which points gave some value, (groups, size)."""
        return self.counts > 0

    @cached_property
    def x(self) -> Floats:
        """The live points, (n, d). Stored by columns, so that inner loops are long."""
        return np.asfortranarray(self.points[self.live])

    @cached_property
    def y(self) -> Floats:
        """Their means, (n, k)."""
        return self.means[self.live]

    @property
    def can_be_fitted(self) -> bool:
        """Whether some output has two different values, and there are three different points."""
        if not (self.y != self.y[:1]).any():
            return False
        others = self.x[(self.x != self.x[0]).any(axis=1)]
        return bool((others != others[:1]).any())

    @cached_property
    def show_no_noise(self) -> bool:
        """Whether some points were called twice and none varied, although most points differ."""
        is_varied = np.unique(self.y[:, 0]).size > len(self.y) / 2
        return bool((self.counts > 1).any() and not self.scatter.any() and is_varied)

    @cached_property
    def replicates(self) -> Floats:
        """The samples behind each group's means; at least one."""
        live = np.maximum(self.live.sum(axis=1), 1)
        return np.asarray(np.maximum(self.counts.sum(axis=1) / live, 1.0))

    @cached_property
    def samples(self) -> float:
        """How many independent samples there are to measure the noise from."""
        return float(self.replicates @ (self.counts.sum(axis=1) > 0))

    @cached_property
    def pairs(self) -> Mask:
        """The pairs of live points within each group, (groups, size, size)."""
        return self.live[:, :, None] & self.live[:, None, :]

    @cached_property
    def pair_indices(self) -> tuple[Ints, Ints]:
        """The indices among the n of both points of each of `pairs`."""
        number = np.cumsum(self.live).reshape(self.live.shape) - 1
        group, first, second = np.nonzero(self.pairs)
        return number[group, first], number[group, second]

    def within_groups(self, matrix: Floats) -> Floats:
        """The blocks of an (n, n) matrix, as (groups, size, size) with zeros for other points."""
        blocks = np.zeros(self.pairs.shape)
        blocks[self.pairs] = matrix[self.pair_indices]
        return blocks

    def by_group(self, array: Floats) -> Floats:
        """An (n, ...) array, laid out as (groups, size, ...) with zeros for other points."""
        grouped = np.zeros(self.live.shape + array.shape[1:])
        grouped[self.live] = array
        return grouped

    def called_at(self, x: Floats) -> Mask:
        """Which of the called points are x, (groups, size)."""
        return same_point(self.points, x) & (self.calls > 0)

    def standard_errors(self, output: int) -> Floats:
        """Those of an output's means, each from its own replicates; zero where there is one."""
        squares = np.einsum("gii->gi", self.scatter[..., output, output])[self.live]
        counts = self.counts[self.live]
        return np.asarray(np.sqrt(squares / counts / np.maximum(counts - 1, 1)))


def _means_and_deviations(values: Floats) -> tuple[Floats, Floats]:
    present = ~np.isnan(values)
    means = _mean(values, present, axis=1)
    if not present.all() and values.shape[2] > 1:
        means, levels = _means_and_levels(values, present, means)
        values = np.where(present, values, means[:, None] + levels[:, :, None])
        present = np.asarray(present.any(axis=1, keepdims=True) & present.any(2, keepdims=True))
    return means, np.where(present, values - means[:, None], 0.0)


def _means_and_levels(values: Floats, present: Mask, means: Floats) -> tuple[Floats, Floats]:
    """The least-squares fit of a mean for each point plus a level for each sample.

    A point that missed a sample would otherwise lack that sample's share of the level.
    """
    shares = present / np.maximum(present.sum(axis=2, keepdims=True), 1)
    counts = present.sum(axis=1)
    normal = counts[:, :, None] * np.eye(values.shape[2]) - shares.transpose(0, 2, 1) @ present
    residuals = values - means[:, None]
    within = np.where(present, residuals - _mean(residuals, present, axis=2)[:, :, None], 0.0)
    inverse = np.linalg.pinv(normal, rtol=settings.PRECISION, hermitian=True)
    means = means + np.einsum("gij,gj->gi", inverse, within.sum(axis=1))
    levels = _mean(values - means[:, None], present, axis=2)
    shift = _mean(levels, present.sum(axis=2) > 0, axis=1)[:, None]
    return np.where(counts > 0, means + shift, 0.0), levels - shift


def _mean(values: Floats, present: Mask, axis: int) -> Floats:
    total = np.where(present, values, 0.0).sum(axis=axis)
    return np.asarray(total / np.maximum(present.sum(axis=axis), 1))
