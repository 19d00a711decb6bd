"""The table of a set of runs, and the lines below it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.runner.columns import COLUMNS
from benchmarks.runner.figures import Runs, geometric_mean, grouped

NAMED_RUNS = 12


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header, padded so that it reads in a terminal too."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[-1] = len(rows[0][-1])
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def cell(runs: Runs, column: str) -> str:
    figure, form = COLUMNS[column]
    value = figure(runs)
    return value if isinstance(value, str) else "–" if np.isnan(value) else format(value, form)


def table(runs: Runs, columns: Sequence[str], by: str) -> str:
    """A row for each solver on each problem or group, and on all of them."""
    parts = {} if by == "suite" else grouped(runs.trials, by)
    rows = [
        [label, solver, *(cell(runs.of(trials), column) for column in columns)]
        for label, part in (parts | {"all": runs.trials}).items()
        for solver, trials in grouped(part, "solver").items()
        if label
    ]
    return markdown([[by, "solver", *columns], *rows])


def leads(runs: Runs) -> Iterator[str]:
    """The first solver's lead over each peer alone, on the problems that the peer can take."""
    for peer, trials in sorted(grouped(runs.peers, "solver").items()):
        if ratios := runs.of(runs.first).leads(runs.of(trials)):
            ahead = f"ahead on {sum(ratio > 1 for ratio in ratios)} of {len(ratios)} problems"
            yield f"- lead over {peer}: {geometric_mean(ratios):.1f}; {ahead}"


def faults(runs: Runs) -> Iterator[str]:
    """Some of the runs that went wrong, so that they can be looked into."""
    for fault in ("wrong", "wrong_claim", "misstated", "clearly_worse", "raised"):
        if names := [f"{t.name} {t.seed}" for t in runs.trials if getattr(t, fault)]:
            spread = ", ".join(names[:: -(-len(names) // NAMED_RUNS)])
            yield f"- {len(names)} {fault.replace('_', ' ')}; by problem and seed: {spread}"
    for trial in {trial.status: trial for trial in runs.trials if trial.raised}.values():
        yield f"- {trial.name} {trial.seed} {trial.status}: {trial.message}"
