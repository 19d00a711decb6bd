"""Suggest the next points of an experiment, from the table of those so far."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dfssqp_fast import cli
from dfssqp_fast.cli.formulas import read_expectation, read_inequality, read_range
from dfssqp_fast.cli.output import check_plot
from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import csv_line
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs import Setup, read_setup
from dfssqp_fast.inputs.expectations import ExpectationConstraint
from dfssqp_fast.inputs.limits import MAX_SUGGESTIONS
from dfssqp_fast.inputs.tables import Table, read_table
from dfssqp_fast.inputs.values import warn, whole_number

if TYPE_CHECKING:
    from dfssqp_fast.results.result import Result

_DIGITS = 4
"""Of a suggestion, counted from the first of its range or of itself, whichever is smaller."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The points go to standard output as CSV, and the answer so far to standard error. The "
        "table is only read, and may be a bare header. A row with an empty result is pending."
    )
    add = parser.add_argument
    add("table", type=Path, help="a CSV or .xlsx file with a column for each variable")
    add(
        "--bounds",
        action="append",
        required=True,
        metavar="NAME=LOW:HIGH",
        help="a variable's column and its range; give one for each variable",
    )
    add("-n", type=int, default=8, help="how many points (8); 0 for the answer alone")
    add("--objective", default="fun", metavar="COLUMN", help="the column of the results (fun)")
    add("--maximize", action="store_true", help="seek the largest result, not the smallest")
    add(
        "--constraint",
        action="append",
        default=[],
        metavar="FORMULA",
        help='a linear constraint, such as "a + 2*b <= 3", which every point meets',
    )
    add(
        "--expect",
        action="append",
        default=[],
        metavar="LIMIT",
        help='a limit on the mean of a column of results, such as "wait<=5" or "2<=wait<=5"',
    )
    add(
        "--confidence",
        type=float,
        metavar="P",
        help="stand back from those limits until they hold with this confidence, such as 0.95",
    )
    add("--seed", type=int, default=0, metavar="N", help="another gives other points (0)")
    add("--plot", type=Path, metavar="FILE", help="draw the fit into FILE (.png, .pdf, .svg)")


def run(options: argparse.Namespace) -> int:
    from dfssqp_fast.session.analysis import Analysis

    count = options.n and whole_number(options.n, "-n", MAX_SUGGESTIONS)
    if options.plot is not None:
        check_plot(options.plot)
    setup, table = _read(options)
    analysis = Analysis(setup, table.pending)
    result = analysis.result()
    if analysis.has_no_point(result):
        raise InputError("No point meets all the constraints within the bounds.")
    points = analysis.next_points(count)
    if len(points) < count:
        warn(f"The bounds and constraints leave only {len(points)} new points to suggest.")
    sys.stdout.write(csv_line(setup.variables.names or ()))
    for point in points:
        print(",".join(map(repr, _rounded(point, setup).tolist())))
    print(_answer(result, table, options), file=sys.stderr)
    if options.plot is not None:
        _plot(result, options)
    return cli.EXIT_SUCCESS


def _read(options: argparse.Namespace) -> tuple[Setup, Table]:
    from scipy.optimize import LinearConstraint

    ranges = [read_range(text) for text in options.bounds]
    names = tuple(name for name, _, _ in ranges)
    if len({name.casefold() for name in (*names, options.objective)}) <= len(names):
        raise InputError("Each --bounds must name another column, and none the objective's.")
    columns, noisy = _expectations(options)
    table = read_table(options.table, names, objective=options.objective, noisy=columns or False)
    exact = [LinearConstraint(*read_inequality(f, names)) for f in options.constraint]
    if options.maximize:
        table = replace(table, rows=replace(table.rows, fun=-table.rows.fun))
    bounds = np.array([each[1:] for each in ranges])
    width = bounds[:, 1] - bounds[:, 0]
    setup = read_setup(
        bounds.mean(axis=1),
        names=names,
        bounds=bounds,
        constraints=[*exact, *noisy],
        x_scale=np.where(width > 0, width, 1.0),
        rng=options.seed,
        evaluations=replace(table, pending=table.pending[:0]),
    )
    return replace(setup, sign=-1.0 if options.maximize else 1.0), table


def _expectations(
    options: argparse.Namespace,
) -> tuple[tuple[str, ...], list[ExpectationConstraint]]:
    """The columns that --expect names, and their limits. Two on one column make a range."""
    limits: dict[str, tuple[str, float, float]] = {}
    for name, low, high in map(read_expectation, options.expect):
        name, lowest, highest = limits.get(name.casefold(), (name, low, high))
        low, high = max(low, lowest), min(high, highest)
        if low > high:
            raise InputError(f"No number meets all the limits that --expect puts on {name!r}.")
        limits[name.casefold()] = name, low, high
    if not limits:
        if options.confidence is not None:
            raise InputError('--confidence needs a limit to stand back from: --expect "wait<=5".')
        return (), []
    columns, lower, upper = zip(*limits.values(), strict=True)
    return columns, [ExpectationConstraint(lower, upper, options.confidence)]


def _rounded(point: Floats, setup: Setup) -> Floats:
    """With the fewest digits, from those that a person would type, at which it stays feasible."""
    variables, rows = setup.variables, setup.constraints
    width = variables.upper - variables.lower
    size = np.minimum(np.where(width > 0, width, np.inf), np.abs(point) + 1e-9 * width + 1e-300)
    first = np.floor(np.log10(size)).astype(int)
    for digits in range(_DIGITS, 13):
        places = (digits - 1 - first).tolist()
        rounded = np.array([round(x, n) for x, n in zip(point.tolist(), places, strict=True)])
        rounded = np.clip(rounded + 0.0, variables.lower, variables.upper)
        values = rows.values(rounded[None, variables.free])[0]
        slack = 1e-13 * (1 + np.abs(values))
        if ((values >= rows.lower - slack) & (values <= rows.upper + slack)).all():
            return np.asarray(rounded)
    return point


def _answer(result: Result, table: Table, options: argparse.Namespace) -> str:
    from dfssqp_fast.results.decision import after_decision
    from dfssqp_fast.results.summary import summarize_table, with_columns

    pending = f" {len(table.pending):,} rows are pending." if len(table.pending) else ""
    columns = _expectations(options)[0]
    if not np.isfinite(result.fun):
        return f"There is no answer yet. {with_columns(after_decision(result), columns)}{pending}"
    sign = -1.0 if options.maximize else 1.0
    return summarize_table(result, options.objective, sign, columns) + pending


def _plot(result: Result, options: argparse.Namespace) -> None:
    from dfssqp_fast.results.fit_plot import plot_fit

    sign = -1.0 if options.maximize else 1.0
    try:
        figure = plot_fit(result, 0.05, None, label=options.objective, sign=sign)
    except InputError as error:
        warn(f"Nothing was drawn. {error}")
    else:
        figure.savefig(options.plot, dpi=120)
