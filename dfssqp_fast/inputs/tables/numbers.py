"""Columns of cells as numbers, with the decimal mark that the table itself shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.inputs.tables.cells import UNCALCULATED, failure_value, readings, tidy
from dfssqp_fast.inputs.tables.grid import Column, Grid
from dfssqp_fast.inputs.values import show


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


def read_numbers(grid: Grid, columns: Sequence[int]) -> list[Numbers]:
    """A column's own cells settle its decimal mark, and failing that the other columns do."""
    plain = [plain_numbers(grid.columns[i]) for i in columns]
    read = [column for column in plain if column is not None]
    if grid.expects_points and len(read) == len(columns):
        return read
    read = [_read_cells(grid, i) for i in columns]
    marks_of_table = set().union(*(column.marks for column in read))
    for i, column in zip(columns, read, strict=True):
        _settle(grid, i, column, column.marks or marks_of_table)
    return read


def plain_numbers(cells: Column) -> Numbers | None:
    """The quick way, for a column in which each cell is empty or is a number as Python has it."""
    if isinstance(cells, np.ndarray):
        return Numbers(cells.astype(float), np.zeros(len(cells), bool))
    try:
        values = np.array([np.nan if cell == "" else float(cell) for cell in cells], float)
    except (ValueError, OverflowError):
        return None
    if "_" in "".join([cell for cell in cells if isinstance(cell, str)]):  # float takes 1_0 for 10
        return None
    blank = np.isnan(values)
    blank[blank] = [cells[row] == "" for row in np.flatnonzero(blank).tolist()]
    return Numbers(values, blank)


def _read_cells(grid: Grid, column: int) -> Numbers:
    cells = grid.columns[column]
    read = Numbers(np.full(len(cells), np.nan), np.zeros(len(cells), bool))
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            read.values[row] = cell
        elif not (text := tidy(cell)):
            read.blank[row] = True
        elif options := readings(text):
            read.values[row] = next(iter(options.values()))
            if len(options) == 1:
                read.marks.update(options)
            elif options["."] != options[","]:
                read.open_cells[row] = options
        elif (failure := failure_value(text)) is not None:
            read.values[row] = failure
        else:
            raise grid.fault(row, column, _why_no_number(cell))
    return read


def _why_no_number(cell: str) -> str:
    if cell == UNCALCULATED:
        return (
            "the formula has no stored value. Open the workbook in a spreadsheet program, "
            "and save it again."
        )
    return (
        f"{show(cell)} is not a number. Write a plain number, or remove the row. "
        "In the objective's column, nan marks a failed call and an empty cell a pending one."
    )


def _settle(grid: Grid, column: int, read: Numbers, marks: set[str]) -> None:
    for row, options in read.open_cells.items():
        text = tidy(grid.columns[column][row])
        if len(marks) == 1:
            read.values[row] = options[next(iter(marks))]
        elif not marks and grid.expects_points and "." in text:
            read.values[row] = options["."]
        else:
            small, large = sorted(options.values(), key=abs)
            raise grid.fault(
                row,
                column,
                f"{text!r} may mean {small:g} or {large:g}, and the other cells do not settle "
                f"which. Write {text}0 for the first, or {large:g} for the second.",
            )
