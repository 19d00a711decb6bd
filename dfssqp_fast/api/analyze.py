"""`analyze`, which answers from a table of evaluations alone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs import read_setup
from dfssqp_fast.inputs.bounds import labelled_parts, read_bounds
from dfssqp_fast.inputs.constraint_forms import list_constraints
from dfssqp_fast.inputs.expectations import read_expectations
from dfssqp_fast.inputs.labels import keys_of
from dfssqp_fast.inputs.limits import MIN_MAGNITUDE
from dfssqp_fast.inputs.tables import read_table
from dfssqp_fast.inputs.variables import EDGE_MARGIN
from dfssqp_fast.methods.model.search.aim import low_point
from dfssqp_fast.results.result import Result
from dfssqp_fast.session.analysis import Analysis


def analyze(evaluations: Any, bounds: Any = None, constraints: Any = ()) -> Result:
    """Estimate the minimiser, and how far that may be off, without calling the objective.

    Args:
        evaluations: a path to a CSV or .xlsx file, a DataFrame, an `Evaluations`, or `(X, y)`.
            A table has a column for each variable, and a column `fun`. With an
            `ExpectationConstraint` it has `c0`, `c1`, ... too, and arrays are `(X, y, rows)`.
        bounds: as in `minimize`. A dict or a DataFrame also says which columns are the variables.
        constraints: as in `minimize`. They need not be those under which the rows were made.

    Returns:
        A `Result`, whose `nfev` is 0. If `success` is false, `message` says what is not known,
        and `diagnostics["next_points"]` holds the points to measure next.

    Raises:
        InputError: an argument cannot be used, or the table is ambiguous.
    """
    names = keys_of(labelled_parts(bounds, None)[0])
    listed = [*list_constraints(constraints).values()]
    table = read_table(evaluations, names, noisy=read_expectations(listed) is not None)
    rows = table.rows[np.isfinite(table.rows.fun)]
    d, columns = rows.x.shape[1], names or table.rows.names
    lower, upper = read_bounds(labelled_parts(bounds, columns), columns, d)
    middle = low_point(rows.x, rows.fun) if len(rows) else np.zeros(d)
    spread = np.ptp(rows.x, axis=0) if len(rows) else np.zeros(d)
    size = np.maximum(np.abs(np.clip(middle, lower, upper)), spread)
    size = np.where(size >= MIN_MAGNITUDE, size, 1.0)
    setup = read_setup(
        _inside(middle, lower, upper, size),
        names=columns,
        constraints=listed if isinstance(constraints, Iterator) else constraints,
        bounds=np.column_stack((lower, upper)),
        x_scale=size,
        rng=0,
        evaluations=table,
    )
    return Analysis(setup, table.pending).result_with_advice()


def _inside(x: Floats, lower: Floats, upper: Floats, size: Floats) -> Floats:
    """Off the bounds already, as a warning about x0 would mean nothing here."""
    margin = EDGE_MARGIN * np.minimum(size, np.maximum(upper - lower, 0.0))
    return np.asarray(np.clip(x, lower + margin, upper - margin))
