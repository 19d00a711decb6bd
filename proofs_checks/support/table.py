"""A pytest plugin: the `verdicts` fixture, and the table that closes the session.

Rows travel as `user_properties` of the test reports, which pytest-xdist carries from its workers.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from typing import Any

import pytest

from proofs_checks.support import layout
from proofs_checks.support.comparison import FAMILY_LEVEL, LEVEL, MAX_STATISTICAL_CLAIMS, Comparison
from proofs_checks.support.layout import FAILED, KINDS, Cells, Row

PROPERTY, RESULT_PROPERTY = "theory", "result"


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
        brief = comparison.brief or figures
        row = Row(self._result, kind, subject, *figures, as_expected, comparison.statistical, brief)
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
    request.node.user_properties.append((RESULT_PROPERTY, request.module.RESULT))
    request.node.stash[VERDICTS] = collected
    return collected


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    yield
    if VERDICTS in item.stash and (failures := item.stash[VERDICTS].failures()):
        pytest.fail("\n".join(failures), pytrace=False)


class Table:
    """Gathers the rows from the reports, and prints them."""

    def __init__(self, with_details: bool) -> None:
        self._with_details = with_details
        self._rows: list[tuple[int, Row]] = []
        self._failed: set[str] = set()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        properties: list[tuple[str, Any]] = report.user_properties
        # A test that raises may record no row, and must still cost its result the verdict.
        if report.failed:
            self._failed |= {value for key, value in properties if key == RESULT_PROPERTY}
        if report.when == "call":
            line = report.location[1] or 0
            self._rows += [(line, Row(*value)) for key, value in properties if key == PROPERTY]

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self._statistical_claims() > MAX_STATISTICAL_CLAIMS:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    @pytest.hookimpl(trylast=True)
    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if not self._rows and not self._failed:
            return
        ordered = sorted(self._rows, key=lambda each: (layout.paper_order(each[1].result), each[0]))
        rows = [row for _, row in ordered]
        terminalreporter.section("the paper's results, measured")
        _print(terminalreporter, layout.summary(rows, self._failed), layout.KEY)
        if self._with_details:
            terminalreporter.section("every check", sep="-")
            _print(terminalreporter, layout.details(rows), layout.LEGEND)
        terminalreporter.line("\n".join(self._footer(rows)))

    def _statistical_claims(self) -> int:
        return sum(row.statistical and row.kind == "claim" for _, row in self._rows)

    def _footer(self, rows: list[Row]) -> Iterator[str]:
        counts = ", ".join(f"{kind}s: {sum(r.kind == kind for r in rows)}" for kind in KINDS)
        hint = "" if self._with_details else " --details lists them, with a legend."
        yield f"{counts}, failed: {sum(not row.as_expected for row in rows)}.{hint}"
        if disputed := [row.result for row in rows if row.kind == "finding" and row.as_expected]:
            results = ", ".join(dict.fromkeys(disputed))
            yield f"Side remarks are contradicted at {results}: see spec/findings.md."
        statistical = self._statistical_claims()
        budget = "within" if statistical <= MAX_STATISTICAL_CLAIMS else f"{FAILED}: over"
        yield (
            f"Chance of a false alarm: {statistical} statistical claims × {LEVEL:g} = "
            f"{statistical * LEVEL:.2%}, {budget} the budget of {FAMILY_LEVEL:.0%}."
        )


def _print(reporter: pytest.TerminalReporter, table: Sequence[Cells], legend: str) -> None:
    header, *lines = layout.aligned(table)
    reporter.line(header, bold=True)
    for line in lines:
        reporter.line(line, red=line.endswith(FAILED))
    reporter.line(f"\n{legend}\n")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("dfssqp").addoption(
        "--details",
        action="store_true",
        help="follow the table of the paper's results with every claim and control, and a legend",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.pluginmanager.register(Table(config.option.details))
