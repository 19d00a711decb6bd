"""The argument `evaluations=`: earlier values to start from."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.inputs.expectations import Expectations
from dfssqp_fast.inputs.limits import check_model_holds, check_noisy_count
from dfssqp_fast.inputs.method import MethodName, require_the_model
from dfssqp_fast.inputs.tables import Table, read_table
from dfssqp_fast.inputs.variables import Variables
from dfssqp_ref import Config


def names_the_file(source: object, path: Path | None) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).expanduser().resolve() == path


def read_earlier(source: object, variables: Variables, noisy: Expectations | None) -> Evaluations:
    """`omitted` counts the rows that lack a point or a value."""
    table = source
    if not isinstance(table, Table):
        table = read_table(source, variables.names, variables.start.size, noisy=noisy is not None)
    rows = _with_noisy_rows(table.rows, noisy)
    return replace(rows, names=variables.names, omitted=table.incomplete + len(table.pending))


def _with_noisy_rows(rows: Evaluations, noisy: Expectations | None) -> Evaluations:
    """With just those that the problem has."""
    k = rows.constraints.shape[1]
    if noisy is None:
        return replace(rows, constraints=rows.constraints[:, :0])
    check_noisy_count(k)
    if k == 0 and np.isfinite(rows.fun).any():
        raise InputError(
            "The earlier evaluations lack the rows of the ExpectationConstraint. A table needs "
            "the columns c0, c1, ... for them, and arrays are passed as (X, y, rows)."
        )
    if k and noisy.count not in (None, k):
        raise InputError(
            f"The earlier evaluations have {k} noisy row(s), but the constraints have limits for "
            f"{noisy.count}. Give a row the limits -inf and inf to leave it free."
        )
    return rows.widened(noisy.count or 0)


def method_for_earlier_rows(method: MethodName, config: Config | None, d: int) -> MethodName:
    """Only a regression can use values at points that it did not choose."""
    require_the_model(
        method,
        config,
        "cannot start from evaluations=. Leave out method= and config=, "
        "or start from analyze(evaluations).x.",
    )
    check_model_holds(d, "earlier evaluations")
    return "model"


def in_free_variables(rows: Evaluations, variables: Variables) -> Evaluations:
    """A row at which a fixed variable has another value is of another problem, so its x is NaN."""
    fixed = variables.lower == variables.upper
    same = np.isclose(rows.x[:, fixed], variables.start[fixed], rtol=1e-9, atol=0).all(axis=1)
    return replace(rows, x=np.where(same[:, None], rows.x[:, variables.free], np.nan), names=None)
