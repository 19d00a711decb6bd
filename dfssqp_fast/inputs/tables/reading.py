"""The one way in, for every kind of source."""

from __future__ import annotations

import os
from pathlib import Path

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.inputs.tables.files import read_file
from dfssqp_fast.inputs.tables.header import Wanted
from dfssqp_fast.inputs.tables.memory import is_frame, read_evaluations, read_frame, read_pair
from dfssqp_fast.inputs.tables.table import Table
from dfssqp_fast.inputs.values import show


def read_table(
    source: object,
    names: tuple[str, ...] | None = None,
    d: int | None = None,
    objective: str = "fun",
    noisy: tuple[str, ...] | bool = False,
) -> Table:
    """Read a path, a DataFrame, an `Evaluations`, (X, y) or (X, y, rows).

    The variables are the columns `names`. With only `d` they are x0, x1, ... With neither, they
    are the columns of numbers that have no other role. `noisy` names the columns of the noisy
    rows; True stands for c0, c1, ...
    """
    wanted = Wanted(names, d, objective, noisy)
    if isinstance(source, str | os.PathLike):
        return read_file(Path(os.path.expanduser(os.fsdecode(source))), wanted)
    if isinstance(source, Evaluations):
        return read_evaluations(source, wanted)
    if is_frame(source):
        return read_frame(source, wanted)
    if isinstance(source, tuple | list) and len(source) in (2, 3):
        return read_pair(source[0], source[1], wanted, *source[2:])
    raise InputError(
        "evaluations must be a path, a DataFrame, an Evaluations or a pair (X, y), "
        f"with noisy rows (X, y, rows), not {show(source)}."
    )
