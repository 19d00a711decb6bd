"""The figures of a set of runs, and the table that shows them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from benchmarks.accuracy.figures import markdown, percentage
from benchmarks.costly.figures import cell, failures
from benchmarks.noisy_rows.trial import Trial

COVERAGES = {
    "cover x": "covered",
    "free": "covered_free",
    "fun": "covered_fun",
    "λ": "covered_multipliers",
    "rows": "covered_rows",
}
COLUMNS = (
    *("problem", "solved", "wrong", "error", *COVERAGES),
    *("feasible", "outside", "seconds", "other statuses"),
)
LEGEND = """\
solved, wrong: % of all runs. Wrong is success=True more than 5 standard errors from the
  minimiser; solved is success=True and not wrong.
error: the largest in a coordinate, in % of the box's width; the median over all runs.
cover x, free, fun, λ, rows: % of the successful runs' 95% intervals that hold the truth. Free
  leaves out the coordinates on a bound, and λ the constraints that do not bind. The truth for fun
  is the least f, and for rows their means at the answer. --confidence does not move the truth.
feasible: % of all answers that truly meet every noisy inequality. Without --confidence, expect
  one half for each that binds.
outside: evaluations out of bounds, in all.
seconds: a run's median CPU time outside the simulator."""


def row(label: str, trials: Sequence[Trial]) -> list[str]:
    """The cells under `COLUMNS`."""
    efforts = [trial.effort for trial in trials if not trial.raised]
    coverages = (
        percentage(hit for trial in trials for hit in getattr(trial, field))
        for field in COVERAGES.values()
    )
    return [
        label,
        cell(percentage(t.success and not t.wrong for t in trials), ".0f"),
        cell(percentage(t.wrong for t in trials), ".1f"),
        cell(100 * np.median([t.error for t in trials]), ".2g"),
        *(cell(coverage, ".1f") for coverage in coverages),
        cell(percentage(all(t.met) for t in trials if t.met), ".0f"),
        str(sum(effort.outside for effort in efforts)),
        cell(np.median([effort.seconds for effort in efforts] or np.nan), ".2f"),
        failures(trials),
    ]


def table(trials: Sequence[Trial], brief: bool) -> str:
    names = () if brief else dict.fromkeys(trial.name for trial in trials)
    rows = [row(name, [t for t in trials if t.name == name]) for name in names]
    return markdown([COLUMNS, *rows, row("all", trials)])
