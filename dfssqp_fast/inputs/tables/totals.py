"""Rows that sum up the others. Read as an evaluation, one would spoil the fit."""

from __future__ import annotations

import re

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.tables.cells import is_number, tidy
from dfssqp_fast.inputs.tables.grid import Grid

_TOTAL = r"(grand |sub-?)?totals?|sum|summe|gesamt|somme|totale|totaal"
_STATISTIC = r"mean|average|avg|median|min|max|std|stdev"
_IN_ANY_COLUMN = re.compile(rf"({_TOTAL}) ?:?", re.IGNORECASE)
_IN_FIRST_COLUMN = re.compile(rf"({_TOTAL}|{_STATISTIC}) ?:?", re.IGNORECASE)
"""Further right, "average" is more likely a note."""
FEWEST_SUMMED = 3
"""With fewer rows above it, a row could well equal their sum by chance."""


def check_labelled_totals(grid: Grid, objective: int) -> None:
    values = grid.columns[objective]
    for column, cells in enumerate(grid.columns):
        if grid.plain[column] is not None:
            continue
        pattern = _IN_ANY_COLUMN if column else _IN_FIRST_COLUMN
        # Text that begins with a letter sorts after the digits, and this test is quick.
        for row in [i for i, cell in enumerate(cells) if str(cell).lstrip() >= "A"]:
            if pattern.fullmatch(cell := tidy(cells[row])) and is_number(values[row]):
                raise grid.fault(
                    row,
                    column,
                    f"{cell!r} marks a row of totals, which is no evaluation. "
                    "Remove the row, or else reword this cell.",
                )


def check_last_row(grid: Grid, objective: int, numbers: Floats) -> None:
    """Refuse a last finished row that is the sum of those above it, in every column."""
    finished = np.flatnonzero(np.all(np.isfinite(numbers), axis=1))
    if len(finished) <= FEWEST_SUMMED:
        return
    above, last = numbers[finished[:-1]], numbers[finished[-1]]
    with np.errstate(all="ignore"):
        is_sum = np.allclose(above.sum(axis=0), last, rtol=1e-9, atol=0)
    if is_sum and np.count_nonzero(above[:, -1]) >= FEWEST_SUMMED:
        raise grid.fault(
            int(finished[-1]),
            objective,
            "the row is the sum of the rows above it, like a row of totals. "
            "Remove it, or move it up if it is an evaluation.",
        )
