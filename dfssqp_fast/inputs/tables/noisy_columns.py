"""The columns of a table that hold noisy rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.types import Mask
from dfssqp_fast.inputs.tables.cells import Cell, key_of
from dfssqp_fast.inputs.tables.grid import Grid
from dfssqp_fast.inputs.tables.plain import Numbers

_TRUTHS = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "vero", "waar"), "1"),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso", "onwaar"), "0"),
}
"""A spreadsheet writes them in its own language."""


def with_truths_as_numbers(grid: Grid, columns: list[int]) -> Grid:
    """TRUE and FALSE become 1 and 0, in these columns only."""
    worded = [i for i in columns if grid.plain[i] is None]
    if not worded:
        return grid
    cells = list(grid.columns)
    for i in worded:
        cells[i] = [_as_number(cell) for cell in cells[i]]
    return replace(grid, columns=cells)


def _as_number(cell: Cell) -> Cell:
    return _TRUTHS.get(key_of(cell), cell) if isinstance(cell, str) else cell


def lacks_a_cell(fun: Numbers, noisy: list[Numbers]) -> Mask:
    """The rows that wait for a result. One that has failed need not be filled in further."""
    outputs = [fun, *noisy]
    has_failed = np.any([~each.blank & ~np.isfinite(each.values) for each in outputs], axis=0)
    return np.asarray(np.any([each.blank for each in outputs], axis=0) & ~has_failed)
