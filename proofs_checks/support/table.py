"""A pytest plugin: the `verdicts` fixture, and the table that closes the session.

Rows travel as `user_properties` of the test reports, which pytest-xdist carries from its workers.
"""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from typing import NamedTuple

import pytest

from proofs_checks.support.comparison import FAMILY_LEVEL, LEVEL, MAX_STATISTICAL_CLAIMS, Comparison

PROPERTY = "theory"
# For each kind of row: should the comparison hold, and the verdict when it does as it should.
KINDS = {
    "claim": (True, "holds"),
    "control": (False, "rejected"),
    "finding": (False, "contradicted"),
}


class Row(NamedTuple):
    result: str
    kind: str
    subject: str
    predicted: str
    measured: str
    as_expected: bool
    statistical: bool

    @property
    def cells(self) -> tuple[str, ...]:
        subject = self.subject if self.kind == "claim" else f"{self.kind}: {self.subject}"
        verdict = KINDS[self.kind][1] if self.as_expected else "FAILED"
        return self.result, subject, self.predicted, self.measured, verdict


class Verdicts:
    """Collects one test's comparisons. The test fails at its end, so the table shows them all."""

    def __init__(self, item: pytest.Item, result: str) -> None:
        self._item = item
        self._result = result
        self._kinds: set[str] = set()
        self._failures: list[str] = []

    def claim(self, subject: str, comparison: Comparison) -> None:
        """A prediction of the theory: the comparison must hold."""
        self._record("claim", subject, comparison)

    def control(self, subject: str, comparison: Comparison) -> None:
        """A broken hypothesis or a wrong formula: the comparison must fail."""
        self._record("control", subject, comparison)

    def finding(self, subject: str, comparison: Comparison) -> None:
        """A statement of the paper that spec/findings.md disputes: the comparison must fail."""
        self._record("finding", subject, comparison)

    def failures(self) -> list[str]:
        if "claim" in self._kinds and "control" not in self._kinds:
            return [*self._failures, "a claim needs a negative control in the same test"]
        return self._failures if self._kinds else ["the test recorded no comparison"]

    def _record(self, kind: str, subject: str, comparison: Comparison) -> None:
        as_expected = bool(comparison.holds) == KINDS[kind][0]
        figures = comparison.predicted, comparison.measured
        row = Row(self._result, kind, subject, *figures, as_expected, comparison.statistical)
        self._item.user_properties.append((PROPERTY, tuple(row)))
        self._kinds.add(kind)
        if not as_expected:
            outcome = "held, but should not" if comparison.holds else "does not hold"
            self._failures.append(
                f"{self._result}, {kind} '{subject}' {outcome}: predicted {comparison.predicted}, "
                f"measured {comparison.measured}. {comparison.detail}"
            )


VERDICTS = pytest.StashKey[Verdicts]()


@pytest.fixture
def verdicts(request: pytest.FixtureRequest) -> Verdicts:
    """The test's rows of the table, filed under its module's `RESULT`."""
    collected = Verdicts(request.node, request.module.RESULT)
    request.node.stash[VERDICTS] = collected
    return collected


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    yield
    if VERDICTS in item.stash and (failures := item.stash[VERDICTS].failures()):
        pytest.fail("\n".join(failures), pytrace=False)


class Table:
    """Gathers the rows from the reports, and prints them."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, Row]] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call":
            line = report.location[1] or 0
            self._rows += [(line, Row(*v)) for key, v in report.user_properties if key == PROPERTY]

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._statistical_claims() > MAX_STATISTICAL_CLAIMS:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    @pytest.hookimpl(trylast=True)
    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if not self._rows:
            return
        terminalreporter.section("the paper's results, measured")
        ordered = sorted(self._rows, key=lambda entry: (paper_order(entry[1].result), entry[0]))
        rows = [row for _, row in ordered]
        header, *lines = aligned(rows)
        terminalreporter.line(header, bold=True)
        for row, line in zip(rows, lines, strict=True):
            terminalreporter.line(line, red=not row.as_expected)
        terminalreporter.line(self._footer(rows))

    def _statistical_claims(self) -> int:
        return sum(row.statistical and row.kind == "claim" for _, row in self._rows)

    def _footer(self, rows: list[Row]) -> str:
        counts = ", ".join(f"{kind}s: {sum(r.kind == kind for r in rows)}" for kind in KINDS)
        statistical = self._statistical_claims()
        rate = statistical * LEVEL
        budget = "within" if statistical <= MAX_STATISTICAL_CLAIMS else "FAILED: over"
        return (
            f"{counts}, failed: {sum(not row.as_expected for row in rows)}. "
            f"Chance of a false alarm: {statistical} statistical claims × {LEVEL:g} = {rate:.2%}, "
            f"{budget} the budget of {FAMILY_LEVEL:.0%}."
        )


def paper_order(result: str) -> list[tuple[str, int]]:
    """Sorts Lemma 3.9 before Lemma 3.10, and both before Lemma A.1."""
    return [(section, int(number)) for section, number in re.findall(r"(\w)\.(\d+)", result)]


def aligned(rows: list[Row]) -> Iterator[str]:
    table = [("result", "check", "predicted", "measured", "verdict"), *(r.cells for r in rows)]
    widths = [max(map(printed_width, column)) for column in zip(*table, strict=True)]
    for cells in table:
        padded = (c + " " * (w - printed_width(c)) for c, w in zip(cells, widths, strict=True))
        yield "  ".join(padded).rstrip()


def printed_width(text: str) -> int:
    """Combining bars and tildes take no column of their own."""
    return len(re.sub("[\u0300-\u036f]", "", text))


def pytest_configure(config: pytest.Config) -> None:
    config.pluginmanager.register(Table())
