"""The quick way to read a column, for when it holds only numbers as Python spells them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.inputs.tables.cells import Cell

Column = Sequence[Cell] | NDArray[Any]
"""An array holds numbers only."""


@dataclass
class Numbers:
    """A column that has been read.

    Attributes:
        values: NaN where a cell is blank.
        blank: which cells are.
        marks: the decimal marks of the cells that can be read in only one way.
        open_cells: by row, both readings of each cell such as 1,234.
    """

    values: Floats
    blank: Mask
    marks: set[str] = field(default_factory=set)
    open_cells: dict[int, dict[str, float]] = field(default_factory=dict)


def plain_numbers(cells: Column) -> Numbers | None:
    """None unless each cell is empty or is a number that `float` reads."""
    if isinstance(cells, np.ndarray):
        return Numbers(cells.astype(float), np.zeros(len(cells), bool))
    try:
        values = np.array([np.nan if cell == "" else float(cell) for cell in cells], float)
    except (ValueError, OverflowError):
        return None
    if "_" in "".join(map(str, cells)):  # `float` takes 1_0 for 10
        return None
    blank = np.isnan(values)
    blank[blank] = [cells[row] == "" for row in np.flatnonzero(blank).tolist()]
    return Numbers(values, blank)
