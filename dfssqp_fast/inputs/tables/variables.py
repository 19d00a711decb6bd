"""Which columns are the variables, when the caller has not named them."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import islice

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.tables.cells import (
    is_meant_as_number,
    is_word,
    key_of,
    tidy,
    unmarked,
)
from dfssqp_fast.inputs.tables.grid import Grid
from dfssqp_fast.inputs.tables.header import is_log_header, listed, repeated_column

JUDGED_CELLS = 1_000
"""So many of a column's cells show whether it holds numbers or notes."""
_UNNAMED = re.compile(r"(unnamed: \d+(\.\d+)?)?")
_INDEX = re.compile(
    r"#|№|(index|idx|id|no|nr|row|run|trial|experiment)\.?([ _]?(#|id|no\.?|nr\.?|number|order))?"
)
_NOTES = re.compile(r"(note|comment|remark)s?|date|datetime|timestamp")
_DIGITS = re.compile(r"\d+")
_WHOLE = re.compile(r"\d+([., ']\d{3})*([.,]0*)?")


def infer_variables(grid: Grid, taken: Collection[int]) -> tuple[list[int], tuple[str, ...]]:
    """The columns of numbers that are neither `taken` nor an index, and their names."""
    is_log = is_log_header(grid.labels)
    free = [i for i in range(len(grid.labels)) if i not in taken]
    columns = [i for i in free if _is_variable(grid, i, is_log)]
    if not columns:
        raise InputError(
            f"{grid.origin} has no column of numbers that could be a variable. "
            f"Its columns are {listed(grid.labels)}."
        )
    labels = [grid.labels[i] if is_log else grid.labels[i].strip() for i in columns]
    names = tuple(map(unmarked, labels))
    first: dict[str, int] = {}
    for name, i in zip(names, columns, strict=True):
        if first.setdefault(name, i) != i:
            raise repeated_column(grid.origin, name, [first[name], i])
    return columns, names


def _is_variable(grid: Grid, column: int, is_log: bool) -> bool:
    """In a log any label may be a variable's. There an index shows by having no decimal points."""
    key, cells = key_of(grid.labels[column]), grid.columns[column]
    is_unnamed, is_index = _UNNAMED.fullmatch(key), _INDEX.fullmatch(key)
    if len(cells) == 0:
        return not (is_unnamed or (not is_log and (is_index or _NOTES.fullmatch(key))))
    if not _holds_numbers(grid, column) or (_NOTES.fullmatch(key) and not is_log):
        return False
    if not (is_unnamed or is_index):
        return True
    counts = [tidy(cell) for cell in cells if is_meant_as_number(cell)]
    is_whole = all(map((_DIGITS if is_log else _WHOLE).fullmatch, counts))
    if is_whole and (is_unnamed or len(set(counts)) == len(counts)):  # sorting may shuffle them
        return False
    if is_log:
        return True
    row = next(row for row, cell in enumerate(cells) if is_meant_as_number(cell))
    raise grid.fault(
        row,
        column,
        "the column holds numbers that do not count the rows, but its label is not a variable's. "
        "Rename or remove it, or name the variables.",
    )


def _holds_numbers(grid: Grid, column: int) -> bool:
    """A stray word among numbers is a mistake to report. A stray number among notes is not."""
    if (plain := grid.plain[column]) is not None:
        return bool(np.isfinite(plain.values).any())
    cells = list(islice((cell for cell in grid.columns[column] if cell != ""), JUDGED_CELLS))
    return sum(map(is_meant_as_number, cells)) >= max(1, sum(map(is_word, cells)))
