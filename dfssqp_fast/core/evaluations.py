"""The record of evaluations: one row for each call of the objective."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats, Ints, Mask

ABSENT = -1
"""In `batch` and `sample`, where a row has none. A file leaves that cell empty."""
OWN_COLUMNS = ("fun", "batch", "sample")
"""They follow the variables in a file. Noisy rows stand after the first, as c0, c1, ..."""
TEXT_MARK = "'"
MARKED_STARTS = ("=", "+", "-", "@", "\t", "\r", TEXT_MARK)
"""A spreadsheet would run a label that begins so as a formula, or drop its first character."""


@dataclass(frozen=True, eq=False)
class Evaluations:
    """Calls of the objective, one in each row. `evaluations=` and `analyze` take them back.

    Attributes:
        x: the points, (n, d).
        fun: the values as they were returned, (n,); NaN where a call failed.
        batch: the number of the batch that asked for each point, from 0; −1 for a row that came
            from `evaluations=`.
        sample: rows with the same number were evaluated on the same sample. With
            `sample="seed"` it is the seed. Without `sample=` it is −1.
        names: the labels of the variables, if they have any.
        omitted: how many earlier calls of the run are not among the rows.
        constraints: what each call gave for the k rows of an `ExpectationConstraint`, (n, k).
    """

    x: Floats
    fun: Floats
    batch: Ints
    sample: Ints
    names: tuple[str, ...] | None = None
    omitted: int = 0
    constraints: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        if self.constraints.shape[1] == 0:
            object.__setattr__(self, "constraints", np.zeros((len(self.fun), 0)))

    @classmethod
    def of(cls, x: Floats, fun: Floats, names: tuple[str, ...] | None = None) -> Evaluations:
        """Rows that belong to no batch, and share no samples."""
        return cls(x, fun, np.full(len(fun), ABSENT), np.full(len(fun), ABSENT), names)

    def __len__(self) -> int:
        return len(self.fun)

    def __getitem__(self, rows: slice | Ints | Mask) -> Evaluations:
        """The rows that a slice, an array of indices or a mask selects."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return replace(
            self,
            x=self.x[rows],
            fun=self.fun[rows],
            batch=self.batch[rows],
            sample=self.sample[rows],
            constraints=self.constraints[rows],
        )

    def widened(self, k: int) -> Evaluations:
        """With at least k noisy rows. Calls that failed before any showed k have NaN in them."""
        if k <= self.constraints.shape[1]:
            return self
        return replace(self, constraints=padded(self.constraints, k))

    def to_frame(self) -> Any:
        """A pandas DataFrame: the variables, `fun`, any `c0`, `c1`, ..., `batch` and `sample`."""
        import pandas

        columns = (*self.x.T, self.fun, *self.constraints.T, self.batch, self.sample)
        header = column_names(self.names, self.x.shape[1], self.constraints.shape[1])
        return pandas.DataFrame(dict(zip(header, columns, strict=True)))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table that `log=` would have written. A file at `path` is replaced."""
        text = csv_header(self.names, self.x.shape[1], self.constraints.shape[1])
        Path(path).expanduser().write_text(text + csv_rows(self), "utf-8", newline="")

    def __repr__(self) -> str:
        omitted = f", and {self.omitted:,} omitted" if self.omitted else ""
        return f"<Evaluations: {len(self):,} rows of {self.x.shape[1]} variables{omitted}>"


def joined(parts: Sequence[Evaluations]) -> Evaluations:
    """The rows of one or more parts, in order."""
    columns = zip(*((part.x, part.fun, part.batch, part.sample) for part in parts), strict=True)
    x, fun, batch, sample = map(np.concatenate, columns)
    k = max(part.constraints.shape[1] for part in parts)
    noisy = np.concatenate([part.widened(k).constraints for part in parts])
    omitted = sum(part.omitted for part in parts)
    return Evaluations(x, fun, batch, sample, parts[0].names, omitted, noisy)


def padded(rows: Floats, k: int) -> Floats:
    """With columns of NaN added, up to k."""
    return np.pad(rows, ((0, 0), (0, max(k - rows.shape[1], 0))), constant_values=np.nan)


def variable_names(names: tuple[str, ...] | None, d: int) -> tuple[str, ...]:
    """The variables' columns in a table."""
    return tuple(f"x{i}" for i in range(d)) if names is None else names


def column_names(names: tuple[str, ...] | None, d: int, k: int = 0) -> tuple[str, ...]:
    """An own column gives way to a variable of its name, by taking an underscore."""
    variables = variable_names(names, d)
    taken = {name.strip().casefold() for name in variables}
    plain = (OWN_COLUMNS[0], *(f"c{j}" for j in range(k)), *OWN_COLUMNS[1:])
    own = tuple(f"_{name}" if name in taken else name for name in plain)
    if len({*variables, *own}) < d + len(own):
        raise InputError(f"A table needs a different label for each variable, but has {variables}.")
    return variables + own


def as_text(label: str) -> str:
    """The label as a cell that no spreadsheet takes for a formula."""
    return TEXT_MARK + label if label.startswith(MARKED_STARTS) else label


def csv_line(labels: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(map(as_text, labels))
    return line.getvalue()[:-2] + "\n"


def csv_header(names: tuple[str, ...] | None, d: int, k: int = 0) -> str:
    return csv_line(column_names(names, d, k))


def csv_rows(rows: Evaluations) -> str:
    """Each number with the fewest digits that read back as the same number."""
    numbers = np.column_stack((rows.x, rows.fun, rows.constraints)).tolist()
    counts = np.column_stack((rows.batch, rows.sample)).tolist()
    return "".join(
        ",".join([*map(repr, first), *("" if n == ABSENT else str(n) for n in second)]) + "\n"
        for first, second in zip(numbers, counts, strict=True)
    )
