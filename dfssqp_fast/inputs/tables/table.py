"""What a table holds, once it has been read."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.evaluations import Evaluations, variable_names
from dfssqp_fast.core.types import Floats, Mask


@dataclass(frozen=True)
class Table:
    """The rows of a table, by their state.

    Attributes:
        rows: the finished rows in the table's order, the failed ones among them.
        pending: the points whose objective cell is empty, (k, d).
        incomplete: how many rows were set aside: a torn last line of a log, and rows of an array
            or a DataFrame whose x is not finite.
    """

    rows: Evaluations
    pending: Floats
    incomplete: int


def make_table(rows: Evaluations, is_pending: Mask | None = None, torn: int = 0) -> Table:
    """Sort the rows by their state. The names x0, x1, ... stand for no names."""
    if rows.names == variable_names(None, rows.x.shape[1]):
        rows = replace(rows, names=None)
    if is_pending is None:
        is_pending = np.zeros(len(rows), bool)
    has_point = np.all(np.isfinite(rows.x), axis=1)
    incomplete = torn + int(np.sum(~has_point))
    return Table(rows[has_point & ~is_pending], rows.x[has_point & is_pending], incomplete)
