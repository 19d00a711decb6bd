"""Columns of cells as numbers, with the decimal mark that the table itself shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfssqp_fast.inputs.tables.cells import UNCALCULATED, failure_value, readings, tidy
from dfssqp_fast.inputs.tables.grid import Grid
from dfssqp_fast.inputs.tables.plain import Column, Numbers, plain_numbers
from dfssqp_fast.inputs.values import show


def read_numbers(grid: Grid, columns: Sequence[int]) -> list[Numbers]:
    """A column's own cells settle its decimal mark, and failing that the other columns do."""
    read = [column for i in columns if (column := grid.plain[i]) is not None]
    if grid.expects_points and len(read) == len(columns):
        return read
    read = [_with_one_mark(grid.columns[i]) or _read_cells(grid, i) for i in columns]
    marks_of_table = set().union(*(column.marks for column in read))
    for i, column in zip(columns, read, strict=True):
        _settle(grid, i, column, column.marks or marks_of_table)
    return read


def _with_one_mark(cells: Column) -> Numbers | None:
    """The quick way too, if the column has only one kind of mark, and shows it to be decimal."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    marks = {".", ","}.intersection("".join(texts))
    if len(texts) < len(cells) or len(marks) != 1:
        return None
    if not any(readings(text).keys() == marks for text in texts):
        return None
    plain = plain_numbers([text.replace(",", ".") for text in texts])
    return plain and replace(plain, marks=marks)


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
