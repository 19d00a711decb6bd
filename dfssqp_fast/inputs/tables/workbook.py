"""Workbooks in the .xlsx format, through the optional openpyxl."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.limits import (
    MAX_TABLE_BYTES,
    MAX_TITLE_ROWS,
    MAX_WORKBOOK_CELLS,
)
from dfssqp_fast.inputs.tables.cells import UNCALCULATED, Cell
from dfssqp_fast.inputs.tables.header import Wanted, listed
from dfssqp_fast.inputs.tables.sheet import Row, Sheet, find_header, wanted_keys
from dfssqp_fast.inputs.tables.size import check_table_size


def read_workbook(origin: str, data: bytes, wanted: Wanted) -> Sheet:
    """The worksheet that has the wanted columns."""
    try:
        _check_archive(origin, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and charts that openpyxl would not keep
            return _read_sheet(origin, data, wanted)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file causes
        raise InputError(
            f"{origin} cannot be read as an .xlsx workbook ({type(error).__name__}: {error})."
        ) from error


def _check_archive(origin: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise InputError(
            f"{origin} is an archive, such as .ods or .zip, but no .xlsx workbook. "
            "Save the table as .xlsx or CSV."
        )
    unzipped = sum(member.file_size for member in members)
    check_table_size(origin, unzipped, MAX_TABLE_BYTES, "bytes when unzipped")


def _open(origin: str, data: bytes, formulas: bool) -> Any:
    try:
        import openpyxl
    except ImportError as error:
        raise InputError(
            f'{origin} is a workbook, which needs openpyxl: pip install "dfssqp[xlsx]". '
            "Or save the table as CSV."
        ) from error
    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
    )


def _read_sheet(origin: str, data: bytes, wanted: Wanted) -> Sheet:
    worksheet = _choose_worksheet(origin, _open(origin, data, formulas=False), wanted)
    origin = f"{origin}, sheet {worksheet.title!r}"
    rows: list[Row] = []
    valueless = []
    for i, cells in enumerate(_cells(origin, worksheet)):
        rows.append([_content(cell.value) for cell in cells])
        valueless += [(i, j) for j, cell in enumerate(cells) if _may_be_formula(cell)]
    if valueless:
        formulas = list(_cells(origin, _open(origin, data, formulas=True)[worksheet.title]))
        for i, j in valueless:
            if formulas[i][j].data_type == "f":
                rows[i][j] = UNCALCULATED
    # Unlike in CSV, a short or long row cannot have slipped out of its columns.
    width = max(map(len, rows), default=0)
    check_table_size(origin, width * sum(map(bool, rows)), MAX_WORKBOOK_CELLS, "cells")
    return Sheet(origin, [row and row + [""] * (width - len(row)) for row in rows])


def _choose_worksheet(origin: str, book: Any, wanted: Wanted) -> Any:
    fits = {}
    for worksheet in book.worksheets:
        head = _cells(origin, worksheet, MAX_TITLE_ROWS + 1)
        rows = [[_content(cell.value) for cell in cells] for cells in head]
        (found, labels), _ = find_header(rows, wanted)
        fits[worksheet.title] = found, labels > 1, worksheet.sheet_state == "visible"
    best = max(fits.values())
    titles = [title for title, fit in fits.items() if fit == best]
    if len(titles) > 1 and best[0] == len(wanted_keys(wanted)):
        raise InputError(
            f"{origin}: the sheets {listed(titles)} each have the table's columns. "
            "Hide all but one, or save that one as CSV."
        )
    return book[titles[0]]


def _cells(origin: str, worksheet: Any, most_rows: int | None = None) -> Iterator[Any]:
    worksheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for cells in worksheet.iter_rows(max_row=most_rows):
        count += max(1, len(cells))
        check_table_size(origin, count, MAX_WORKBOOK_CELLS, "cells")
        yield cells


def _may_be_formula(cell: Any) -> bool:
    """A cell that is stored, but has no value. A formula that gave "" has the type of text."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _content(value: Any) -> Cell:
    if value is None:
        return ""
    return value if type(value) in (int, float) else str(value)
