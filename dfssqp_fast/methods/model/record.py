"""The evaluations so far, summed over their replicates."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.methods.model import settings


@dataclass(frozen=True)
class Record:
    """Groups of points. The points of a group were evaluated on the same samples.

    Without `sample=` a group is a single point. A *row* is a point that gave some value.

    Attributes:
        points: (groups, size, d), in the user's units.
        calls, counts: how often each point was called, and how often it gave a value.
        means: the mean of those values; zero if there was none.
        scatter: the sums of products of their deviations from the means, (groups, size, size).
    """

    points: Floats
    calls: Floats
    counts: Floats
    means: Floats
    scatter: Floats

    @classmethod
    def of(cls, points: Floats, values: Floats) -> Record:
        """From `values` of shape (groups, replicates, size), NaN where a call failed."""
        present = ~np.isnan(values)
        counts = present.sum(axis=1).astype(float)
        means = _mean(values, present, axis=1)
        if not present.all() and values.shape[2] > 1:
            means, levels = _means_and_levels(values, present, means)
            values = np.where(present, values, means[:, None] + levels[:, :, None])
            present = (counts > 0)[:, None] & (present.sum(axis=2, keepdims=True) > 0)
        deviations = np.where(present, values - means[:, None], 0.0)
        calls = np.full(counts.shape, float(values.shape[1]))
        return cls(points, calls, counts, means, deviations.transpose(0, 2, 1) @ deviations)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, groups: slice | Ints | Mask) -> Record:
        return Record(*(getattr(self, each.name)[groups] for each in fields(self)))

    def joined(self, later: Record) -> Record:
        size = max(self.size, later.size)
        both = self.padded(size), later.padded(size)
        return Record(*(np.concatenate([getattr(r, f.name) for r in both]) for f in fields(self)))

    def padded(self, size: int) -> Record:
        """With groups of this size. The further points have no calls."""
        if size == self.size:
            return self
        none, more = (0, 0), (0, size - self.size)
        return Record(
            np.pad(self.points, (none, more, none), mode="edge"),
            np.pad(self.calls, (none, more)),
            np.pad(self.counts, (none, more)),
            np.pad(self.means, (none, more)),
            np.pad(self.scatter, (none, more, more)),
        )

    @property
    def size(self) -> int:
        """Of a group."""
        return int(self.points.shape[1])

    @property
    def called(self) -> Ints:
        """How many points of each group were called."""
        return np.asarray(np.count_nonzero(self.calls, axis=1))

    @cached_property
    def live(self) -> Mask:
        """Which points are rows, (groups, size)."""
        return self.counts > 0

    @cached_property
    def x(self) -> Floats:
        """The rows' points, (n, d)."""
        return self.points[self.live]

    @cached_property
    def y(self) -> Floats:
        """The rows' means, (n,)."""
        return self.means[self.live]

    @property
    def can_be_fitted(self) -> bool:
        return np.unique(self.y).size >= 2 and len(np.unique(self.x, axis=0)) >= 3

    @cached_property
    def replicates(self) -> Floats:
        """The samples behind each group's means; at least one."""
        rows = np.maximum(self.live.sum(axis=1), 1)
        return np.asarray(np.maximum(self.counts.sum(axis=1) / rows, 1.0))

    @cached_property
    def pairs(self) -> Mask:
        """The pairs of rows within each group, (groups, size, size)."""
        return self.live[:, :, None] & self.live[:, None, :]

    @cached_property
    def pair_rows(self) -> tuple[Ints, Ints]:
        """The two row numbers of each of `pairs`."""
        number = np.cumsum(self.live).reshape(self.live.shape) - 1
        group, first, second = np.nonzero(self.pairs)
        return number[group, first], number[group, second]

    def called_at(self, x: Floats) -> Mask:
        """Which points are x, (groups, size)."""
        same = np.isclose(self.points, x, rtol=settings.PRECISION, atol=1e-12).all(axis=2)
        return np.asarray(same & (self.calls > 0))

    def by_group(self, rows: Floats) -> Floats:
        """An array over the rows, laid out as (groups, size, ...) with zeros for other points."""
        grouped = np.zeros(self.live.shape + rows.shape[1:])
        grouped[self.live] = rows
        return grouped

    def standard_errors(self) -> Floats:
        """Of each row's mean, from its own replicates; zero where there is only one."""
        squares, counts = np.einsum("gii->gi", self.scatter)[self.live], self.counts[self.live]
        return np.asarray(np.sqrt(squares / counts / np.maximum(counts - 1, 1)))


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
