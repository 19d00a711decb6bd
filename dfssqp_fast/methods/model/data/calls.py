"""The record: every call of a run, with all its outputs on one axis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT, Evaluations, padded
from dfssqp_fast.core.types import Floats, Ints, Mask
from dfssqp_fast.inputs.limits import kept_rows
from dfssqp_fast.methods.model import settings

EARLIER = -1
"""The batch of an earlier call that names none. Those that do are numbered down from it."""


@dataclass(frozen=True)
class Calls:
    """Calls in the order in which they came, with the values that they returned.

    Attributes:
        x: the points, (n, d).
        outputs: the objective and then each limited output, (n, k).
        sample: calls with the same number shared a sample; `ABSENT` if there was none to share.
        batch: calls with the same number were asked for together. It is negative for the calls
            that a run was given to start from.
    """

    x: Floats
    outputs: Floats
    sample: Ints
    batch: Ints

    @classmethod
    def none(cls, d: int) -> Calls:
        return cls(np.zeros((0, d)), np.zeros((0, 1)), np.zeros(0, np.int64), np.zeros(0, np.int64))

    @classmethod
    def of(cls, x: Floats, values: Floats, sample: Ints, spent: int) -> Calls:
        """One batch that follows `spent` calls, a number that no other batch of the run has.

        `values` is (n,) or (n, k). The samples are numbered afresh, from `spent` on.
        """
        own = np.where(sample == ABSENT, ABSENT, spent + np.unique(sample, return_inverse=True)[1])
        return cls(x, values.reshape(len(x), -1), own, np.full(len(x), spent))

    @classmethod
    def earlier(cls, table: Evaluations) -> Calls:
        """With numbers for their samples and batches that no call of a run has."""
        sample, batch = (
            np.where(each == ABSENT, ABSENT, EARLIER - 1 - np.unique(each, return_inverse=True)[1])
            for each in (table.sample, table.batch)
        )
        return cls(table.x, np.column_stack((table.fun, table.constraints)), sample, batch)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, calls: slice | Ints | Mask) -> Calls:
        return Calls(self.x[calls], self.outputs[calls], self.sample[calls], self.batch[calls])

    @cached_property
    def worked(self) -> Mask:
        """The calls whose outputs are all finite and not absurd. The others failed as a whole."""
        return np.asarray((np.abs(self.outputs) < settings.ABSURD).all(axis=1))

    def failing(self, failed: Mask) -> Calls:
        """With NaN in every output of these calls."""
        return replace(self, outputs=np.where(failed[:, None], np.nan, self.outputs))

    def joined(self, *later: Calls) -> Calls:
        """Calls that all failed have not shown how many outputs there are, so they get more NaN."""
        parts = (self, *later)
        k = max(part.outputs.shape[1] for part in parts)
        return Calls(
            np.concatenate([part.x for part in parts]),
            np.concatenate([padded(part.outputs, k) for part in parts]),
            np.concatenate([part.sample for part in parts]),
            np.concatenate([part.batch for part in parts]),
        )

    def capped(self) -> Calls:
        """The latest calls, as many as `result.evaluations` holds."""
        surplus = len(self) - kept_rows(self.x.shape[1] + self.outputs.shape[1] - 1)
        return self[np.arange(surplus, len(self))] if surplus > 0 else self

    def evenly(self, most: int) -> Calls:
        return self[evenly_spaced(len(self), most)]


def evenly_spaced(count: int, most: int) -> Ints:
    """At most so many of the indices below `count`, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def distinct(*columns: Floats | Ints) -> tuple[Ints, Ints]:
    """For the tuples that these columns form: where each first stands, and each one's number.

    It is `np.unique` along an axis, many times quicker. A column may be a matrix of several.
    """
    keys = [key for each in columns for key in np.atleast_2d(each.T)]
    order = np.lexsort(keys[::-1])
    is_new = np.arange(order.size) == 0
    for key in keys:
        ordered = key[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    numbers = np.empty(order.size, np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers


def same_point(points: Floats, x: Floats) -> Mask:
    """Which of `points`, along their last axis, are x but for rounding."""
    return np.asarray((np.abs(points - x) <= settings.PRECISION * np.abs(x)).all(axis=-1))
