"""Our figures beside the paper's: the verdict on each cell, as a table and as CSV rows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict

from dfssqp_fast.reproduce import paper
from dfssqp_fast.reproduce.experiment import Measured
from dfssqp_fast.reproduce.paper import ERROR_UNIT, LENGTH_ROUNDING, LENGTH_UNIT, Cell

ERROR_TOLERANCE = 0.20
COVERAGE_TOLERANCE = 6.0
LENGTH_TOLERANCE = 0.10

AGREES = "agrees"
PAPER_DIVERGED = "paper diverged"
NOT_COMPARED = "not compared"

_WIDTHS = (8, 6, 7, 8, 8, 6, 6, 6, 6, 5, 6)
_COLUMNS = ("Err", "Cov", "Len", "FLOPs")


def verdict(cell: Cell, ours: Measured) -> str:
    """With fewer runs than the paper's only Len is judged: the others are mostly sampling error."""
    theirs = paper.table()[cell]
    if ours.diverged:
        return f"{ours.diverged} of our runs diverged"
    if ours.iterations != paper.ITERATIONS:
        return NOT_COMPARED
    if theirs.diverged:
        return PAPER_DIVERGED
    slack = max(LENGTH_TOLERANCE * theirs.length, LENGTH_ROUNDING)
    close = {"Len": abs(ours.length - theirs.length) <= slack}
    if ours.runs >= paper.RUNS:
        close["Err"] = abs(ours.error - theirs.error) <= ERROR_TOLERANCE * theirs.error
        close["Cov"] = abs(ours.coverage - theirs.coverage) <= COVERAGE_TOLERANCE + 1e-9
    missed = [name for name, is_close in close.items() if not is_close]
    return f"misses {' and '.join(missed)}" if missed else AGREES


def header() -> str:
    """The first two lines of a Markdown table."""
    names = ["problem", "σ²", "method", *(text for name in _COLUMNS for text in (name, "paper"))]
    rule = ["-" * (width - 1) + ":" for width in _WIDTHS]
    return f"{_line(names, 'verdict')}\n{_line(rule, '---')}"


def line(cell: Cell, ours: Measured) -> str:
    """One row under `header`, in the paper's units."""
    theirs = paper.table()[cell]
    figures = [
        *(_number(side.error / ERROR_UNIT, 2) for side in (ours, theirs)),
        *(_number(side.coverage, 1) for side in (ours, theirs)),
        _number(ours.length / LENGTH_UNIT, 3),
        _number(theirs.length / LENGTH_UNIT, 2),
        *(_number(side.flops, 0) for side in (ours, theirs)),
    ]
    return _line([cell.problem, f"{cell.sigma2:g}", cell.method, *figures], verdict(cell, ours))


def _number(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{decimals}f}" if value < 1e6 else f"{value:.1e}"


def _line(texts: list[str], last: str) -> str:
    return "| " + " | ".join([*map(str.rjust, texts, _WIDTHS), last]) + " |"


def record(cell: Cell, ours: Measured) -> dict[str, object]:
    """One CSV row, in plain units."""
    theirs = {f"paper_{name}": value for name, value in asdict(paper.table()[cell]).items()}
    fields = cell._asdict() | asdict(ours) | theirs | {"verdict": verdict(cell, ours)}
    return {name: _field(value) for name, value in fields.items()}


def _field(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value


def conclusion(results: Mapping[Cell, Measured]) -> str:
    """What the table amounts to."""
    verdicts = [verdict(cell, ours) for cell, ours in results.items()]
    compared = sum(text not in (PAPER_DIVERGED, NOT_COMPARED) for text in verdicts)
    first = next(iter(results.values()))
    lines = ["Err is in units of 1e-4, Cov in %, and Len, the half-width, in units of 1e-2."]
    if first.iterations != paper.ITERATIONS:
        lines.append(f"The paper's figures are for {paper.ITERATIONS:,} iterations: no comparison.")
    else:
        tests = f"Len within {LENGTH_TOLERANCE:.0%} or the table's rounding"
        if first.runs >= paper.RUNS:
            tests += f", Err within {ERROR_TOLERANCE:.0%}, Cov within {COVERAGE_TOLERANCE:g} points"
        else:
            tests += f"; Err and Cov are judged from {paper.RUNS} runs on"
        lines.append(f"{verdicts.count(AGREES)} of {compared} cells agree ({tests}).")
        if others := verdicts.count(PAPER_DIVERGED):
            lines.append(f"The paper's runs diverged in {others} more.")
    diverged = sum(ours.diverged for ours in results.values())
    lines.append(f"{diverged} of our {first.runs * len(results):,} runs diverged.")
    return "\n".join(lines)
