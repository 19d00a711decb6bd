"""Catching 0/1 noise in a constraint that was passed as exact.

Such a row mostly gives the same value when a call is repeated, above all if its event is rare. But
it differs from a smooth row in taking only a few values, wherever it is called. So we watch the
calls that the method makes in any case. Where a row of few values jumps, the call is repeated: a
rare value does not come twice, and the step of a deterministic function does. A row that never
jumps may hide a rarer event, and `constant_rows` reports it.
"""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats, Ints, Mask

FEW_VALUES = 8
"""A row that has taken more is no longer watched."""
WHOLE_CALLS = 12
"""After so many calls, a row whose values differ only by whole numbers is suspect."""
OTHER_MOVES = 30
"""Any other row is, once so many calls have changed all the variables at once."""
MOST_REPEATS = 24
"""A fair coin passes them all once in 16 million runs."""
MOST_CALLS = 20_000
"""A row that is simply constant must not slow a long run."""
_ROUNDING = 1e-9


class FlatRows:
    """Watches `rows`. Nothing in a run depends on it, so a checkpoint does not hold it."""

    def __init__(self, rows: Mask) -> None:
        self._open, self._whole = rows.copy(), rows.copy()
        self._seen = np.full((FEW_VALUES, rows.size), np.nan)
        self._counts = np.zeros(rows.size, np.int64)
        self._last: tuple[Floats, Floats] | None = None
        self._jumps: list[tuple[Floats, Floats, Mask]] = []
        self._calls = self._moves = self._repeats = 0
        self._has_reported = False
        self.is_watching = bool(rows.any())

    def observe(self, x: Floats, values: Floats, free: Ints) -> list[tuple[Floats, Floats]]:
        """The calls to repeat: each point with its values, which are NaN in the rows to ignore."""
        if not np.isfinite(values).all():
            return []
        self._calls += 1
        self._count_values(values)
        if self._last is not None:
            self._moves += bool((x != self._last[0])[free].all())
            if (jumped := self._open & ~_alike(values, self._last[1])).any():
                self._jumps = [*self._jumps[1 - MOST_REPEATS :], (x.copy(), values.copy(), jumped)]
        self._last = x.copy(), values.copy()
        due = self._due()
        self._repeats += len(due)
        has_work = self._calls < MOST_CALLS and self._repeats < MOST_REPEATS
        self.is_watching = has_work and bool(self._open.any())
        return due

    def constant_rows(self) -> Mask | None:
        """Once in a run, the rows that have had one value at many wholly different points."""
        if self._has_reported or self._moves < OTHER_MOVES:
            return None
        self._has_reported = True
        return np.asarray(self._open & (self._counts == 1))

    def _count_values(self, values: Floats) -> None:
        is_new = self._open & ~_alike(values, self._seen).any(axis=0)
        if is_new.any():
            self._open &= ~(is_new & (self._counts == FEW_VALUES))
            rows = np.flatnonzero(is_new & self._open)
            self._seen[self._counts[rows], rows] = values[rows]
            self._counts[rows] += 1
            self._whole &= differ_by_whole_numbers(values, self._seen[0])

    def _due(self) -> list[tuple[Floats, Floats]]:
        if not self._jumps:
            return []
        is_whole = self._whole & (self._calls >= WHOLE_CALLS)
        suspect = self._open & (is_whole | (self._moves >= OTHER_MOVES))
        due = [jump for jump in self._jumps if (jump[2] & suspect).any()]
        self._jumps = [jump for jump in self._jumps if not (jump[2] & suspect).any()]
        due = due[: MOST_REPEATS - self._repeats]
        return [(x, np.where(rows & suspect, values, np.nan)) for x, values, rows in due]


def differ_by_whole_numbers(first: Floats, second: Floats) -> Mask:
    """Or not at all. A large gap does not count, as rounding alone can make it whole."""
    gap = np.abs(first - second)
    return np.asarray((np.abs(gap - np.round(gap)) <= _ROUNDING * np.minimum(gap, 1)) & (gap < 1e4))


def _alike(first: Floats, second: Floats) -> Mask:
    return np.asarray(np.abs(first - second) <= _ROUNDING * np.abs(first) + 1e-13)
