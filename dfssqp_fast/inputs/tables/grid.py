"""A header with its columns of cells: the form that every source is brought to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.tables.plain import Column, Numbers, plain_numbers


@dataclass(frozen=True)
class Grid:
    """The cells of a table, before they are read as numbers.

    Attributes:
        origin: what a message calls the table.
        labels: the header.
        columns: one for each label, all of one length.
        row_names: what a message calls each row: its number in a spreadsheet, or its index.
        is_file: only a file has pending rows, and must give each row's point in full.
        expects_points: whether 1.234 has a decimal point, unless other cells show otherwise.
    """

    origin: str
    labels: Sequence[str]
    columns: Sequence[Column]
    row_names: Sequence[object]
    is_file: bool = False
    expects_points: bool = True

    @cached_property
    def plain(self) -> list[Numbers | None]:
        """Each column's numbers, if the quick way reads them."""
        return [plain_numbers(cells) for cells in self.columns]

    def fault(self, row: int, column: int, cause: str) -> InputError:
        label = self.labels[column].strip()
        name = repr(label) if label else column + 1
        return InputError(f"{self.origin}, row {self.row_names[row]}, column {name}: {cause}")
