"""The text of the closing table: a line for each result, and on request a row for each check."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from proofs_checks.support.headlines import HEADLINES

Cells = tuple[str, ...]

FAILED = "FAILED"
# For each kind of row: should the comparison hold, and the verdict when it does as it should.
KINDS = {
    "claim": (True, "holds"),
    "control": (False, "rejected"),
    "finding": (False, "contradicted"),
}

KEY = """\
Each line shows one measurement. Its verdict covers every check of that result in this run.
slope: of a log-log plot of the bias against b, or of a squared error against the iteration.
ratio: measured over predicted, or over its bound. path: one run. ±: the whole tolerance.
b, β, α: the probes' radius, the averaging weight, the stepsize. spec/notation.md has the rest."""

LEGEND = """\
holds         a claim: the measurement agrees with the paper's prediction
rejected      a control: a hypothesis or a formula is broken on purpose, and the check notices
contradicted  a finding: a side remark of the paper is false, as spec/findings.md records
FAILED        anything else; the test fails
A second ± allows for the run's finite length. p is a test's p-value. m counts the constraints.
A term "leads" where it is the largest in a bound. "far" runs start far from the solution."""


class Row(NamedTuple):
    """One comparison. `brief` has its prediction and measurement as a result's line shows them."""

    result: str
    kind: str
    subject: str
    predicted: str
    measured: str
    as_expected: bool
    statistical: bool
    brief: Sequence[str]


def summary(rows: Sequence[Row], failed: Collection[str]) -> list[Cells]:
    """A line for each result, in the paper's order. `failed` has those with a test that failed."""
    lines: list[Cells] = [("result", "in plain words", "predicted", "measured", "verdict")]
    for result in sorted({*(row.result for row in rows), *failed}, key=paper_order):
        figures = _figures(result, [row for row in rows if row.result == result])
        lines.append((result, *figures, FAILED if result in failed else "holds"))
    return lines


def _figures(result: str, rows: Sequence[Row]) -> Cells:
    """Those of the result's headline. If that check was not run, those of the first that was."""
    claims = {row.subject: row.brief for row in rows if row.kind == "claim"}
    if result in HEADLINES and HEADLINES[result].claim in claims:
        return HEADLINES[result].words, *claims[HEADLINES[result].claim]
    return next(((subject, *brief) for subject, brief in claims.items()), ("", "", ""))


def details(rows: Sequence[Row]) -> list[Cells]:
    """A line for each claim, control and finding."""
    lines: list[Cells] = [("result", "check", "predicted", "measured", "verdict")]
    for row in rows:
        subject = row.subject if row.kind == "claim" else f"{row.kind}: {row.subject}"
        verdict = KINDS[row.kind][1] if row.as_expected else FAILED
        lines.append((row.result, subject, row.predicted, row.measured, verdict))
    return lines


def paper_order(result: str) -> list[tuple[str, int]]:
    """Sorts Lemma 3.9 before Lemma 3.10, and both before Lemma A.1."""
    return [(section, int(number)) for section, number in re.findall(r"(\w)\.(\d+)", result)]


def aligned(table: Sequence[Cells]) -> Iterator[str]:
    widths = [max(map(printed_width, column)) for column in zip(*table, strict=True)]
    for cells in table:
        padded = (c + " " * (w - printed_width(c)) for c, w in zip(cells, widths, strict=True))
        yield "  ".join(padded).rstrip()


def printed_width(text: str) -> int:
    """Combining bars and tildes take no column of their own."""
    return len(re.sub("[\u0300-\u036f]", "", text))
