"""The argument `evaluations=`: earlier values to start from."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.inputs.limits import MAX_VARIABLES_MODEL_METHOD
from dfssqp_fast.inputs.method import MethodName, method_of
from dfssqp_fast.inputs.tables import Table, read_table
from dfssqp_fast.inputs.variables import Variables
from dfssqp_ref import Config


def names_the_file(source: object, path: Path | None) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).expanduser().resolve() == path


def read_earlier(source: object, variables: Variables) -> Evaluations:
    """`omitted` counts the rows that lack a point or a value."""
    table = source
    if not isinstance(table, Table):
        table = read_table(source, variables.names, variables.start.size)
    return replace(table.rows, names=variables.names, omitted=table.incomplete + len(table.pending))


def method_for_earlier_rows(method: MethodName, config: Config | None, d: int) -> MethodName:
    """Only a regression can use values at points that it did not choose."""
    asked = method if config is None else method_of(config)
    if asked not in ("auto", "model"):
        raise InputError(
            f'The "{asked}" method cannot start from evaluations=. Leave out method= and config=, '
            "or start from analyze(evaluations).x."
        )
    if d > MAX_VARIABLES_MODEL_METHOD:
        raise InputError(
            f"The problem has {d:,} free variables; the limit with earlier evaluations is "
            f"{MAX_VARIABLES_MODEL_METHOD:,}."
        )
    return "model"


def in_free_variables(rows: Evaluations, variables: Variables) -> Evaluations:
    """A row at which a fixed variable has another value is of another problem, so its x is NaN."""
    fixed = variables.lower == variables.upper
    same = np.isclose(rows.x[:, fixed], variables.start[fixed], rtol=1e-9, atol=0).all(axis=1)
    return replace(rows, x=np.where(same[:, None], rows.x[:, variables.free], np.nan), names=None)
