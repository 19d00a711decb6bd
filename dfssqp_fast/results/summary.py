"""A result as text: the decision, and then the tables."""

from __future__ import annotations

import html
import math
import re
import textwrap
from collections.abc import Sequence

import numpy as np

from dfssqp_fast.core.status import ActiveConstraint, Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.variables import label
from dfssqp_fast.results.contrasts import intervals
from dfssqp_fast.results.decision import Decision, after_decision
from dfssqp_fast.results.fields import ResultFields
from dfssqp_fast.results.noisy_summary import describe_row, noisy_notes

WIDTH = 78
MOST_ROWS = 200
EXACT = 1e-8
"""An estimate with a smaller relative error, as one on a bound has, is shown as a plain number."""

Row = list[str]
Entry = tuple[str, float, float, Floats, str]
"""A name, an estimate, its standard error, its interval, and a note."""


class Summary(str):
    """Text that shows as itself at a prompt and in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def summarize(result: ResultFields, alpha: float) -> Summary:
    """ASCII only, apart from labels and the message, so that any console can print it."""
    decision = Decision(result, alpha)
    noisy = _noisy_rows(result, alpha, decision.row_names)
    groups = [_variable_rows(result, alpha), noisy, _multiplier_rows(result, alpha)]
    table = _align([[_heading(alpha)], *(_shortened(group) for group in groups if group)])
    width = max(WIDTH, *(len(line) for group in table for line in group))
    title = f"DF-SSQP result ({result.method} method)"
    lines = _opening(decision, width)
    lines += [title.center(width).rstrip(), "=" * width, *_facts(result, width)]
    for i, group in enumerate(table):
        lines += [("-" if i else "=") * width, *group]
    lines += ["=" * width]
    for note in _notes(result):
        lines += textwrap.wrap(note, width)
    return Summary("\n".join(lines))


def summarize_table(
    result: ResultFields, objective: str, sign: float, noisy: Sequence[str], alpha: float = 0.05
) -> str:
    """For `dfssqp suggest`. The column `objective` is `sign` times what was minimised.

    `noisy` holds the columns of the noisy rows.
    """
    value, stderr = sign * result.fun, result.fun_stderr
    best = (objective, value, stderr, intervals(np.array(value), np.array(stderr), alpha), "")
    groups = [_variable_rows(result, alpha), _rows([best]), _noisy_rows(result, alpha, noisy)]
    table = _align([[_heading(alpha)], *groups])
    lines = _opening(Decision(result, alpha, repr(objective), sign, [*map(repr, noisy)]), WIDTH)
    lines += ["The best point so far:", *(line for group in table for line in group)]
    for note in _notes(result):
        note = with_columns(note, noisy)
        note = note.replace("The run did not succeed", "Nothing is certain yet")
        if sign < 0:
            note = note.replace("minimiser", "maximiser").replace("still falls", "still rises")
        lines += textwrap.wrap(note, WIDTH)
    return "\n".join(lines)


def with_columns(text: str, columns: Sequence[str]) -> str:
    """`text` with each noisy row called by its column."""
    return re.sub(r"[Nn]oisy row (\d+)", lambda row: repr(columns[int(row[1])]), text)


def _opening(decision: Decision, width: int) -> list[str]:
    """A line for each sentence of the decision, and then one for each variable's effect."""
    lines = [
        line
        for sentence in decision.sentences()
        for line in textwrap.wrap(sentence, width, subsequent_indent="  ")
    ]
    if effects := decision.effects():
        longest = max(len(name) for name, _ in effects)
        lines += [f"Each variable's effect on {decision.objective}, over the range tried:"]
        lines += [f"- {name:<{longest}}  {effect}" for name, effect in effects]
    return [*lines, "=" * width] if lines else []


def _heading(alpha: float) -> Row:
    return ["", "estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", ""]


def _facts(result: ResultFields, width: int) -> list[str]:
    left = {
        "Success": result.success,
        "Status": result.status.name,
        "Objective": _number(result.fun, result.fun_stderr),
        "Objective std err": _number(result.fun_stderr, result.fun_stderr),
    }
    right = {
        "Iterations": f"{result.nit:,}",
        "Objective evaluations": f"{result.nfev:,}",
        "Constraint evaluations": f"{result.ncev:,}",
        "Largest violation": f"{result.maxcv:.2g}",
    }
    half = width // 2 - 2
    return [
        f"{a}:{first!s:>{half - len(a) - 1}}    {b}:{second:>{width - half - len(b) - 5}}"
        for (a, first), (b, second) in zip(left.items(), right.items(), strict=True)
    ]


def _variable_rows(result: ResultFields, alpha: float) -> list[Row]:
    lower, upper = result.bounds.T
    notes = {int(i): "fixed" for i in np.flatnonzero(lower == upper)}
    notes |= {each.index: _activity(each) for each in result.active if each.kind == "bound"}
    ends = np.clip(intervals(result.x, result.stderr, alpha), lower[:, None], upper[:, None])
    shown = range(min(result.x.size, MOST_ROWS + 1))
    return _rows(
        [
            (label(result.names, i), result.x[i], result.stderr[i], ends[i], notes.get(i, ""))
            for i in shown
        ]
    )


def _noisy_rows(result: ResultFields, alpha: float, names: Sequence[str]) -> list[Row]:
    values, errors = result.constraint_values, result.constraint_stderr
    ends = intervals(values, errors, alpha)
    chances = result.diagnostics.get("chance_rows", [])
    ends[chances] = np.clip(ends[chances], 0, 1)
    rows = []
    for j, name in enumerate(names):  # singly, as each has its own units
        value = 0.0 if abs(values[j]) < EXACT * errors[j] < math.inf else values[j]
        rows += _rows([(name, value, errors[j], ends[j], describe_row(result, j))])
    return rows


def _multiplier_rows(result: ResultFields, alpha: float) -> list[Row]:
    notes = {each.index: _activity(each) for each in result.active if each.kind == "constraint"}
    notes |= dict.fromkeys(result.redundant, "redundant")
    for j, row in enumerate(result.constraint_rows.tolist()):
        notes[row] = f"noisy row {j}" + (", redundant" if row in result.redundant else "")
    entries = [
        (f"lambda[{i}]", value, result.multipliers_stderr[i], notes.get(i, ""))
        for i, value in enumerate(result.multipliers)
    ]
    entries += [
        (
            f"bound of {label(result.names, each.index)}",
            each.multiplier,
            each.stderr,
            _activity(each),
        )
        for each in result.active
        if each.kind == "bound"
    ]
    return _rows(
        [
            (name, value, stderr, intervals(np.array(value), np.array(stderr), alpha), note)
            for name, value, stderr, note in entries
        ]
    )


def _activity(active: ActiveConstraint) -> str:
    return f"{'at' if active.certain else 'may be at'} {active.side}"


def _rows(entries: list[Entry]) -> list[Row]:
    """Estimates of about the same precision get the same number of decimals."""
    needed = [-_last_digit(stderr) for _, _, stderr, _, _ in entries if 1e-5 <= stderr < math.inf]
    decimals = max([4, *needed])
    return [
        [name, *_cells(estimate, stderr, ends, decimals), note]
        for name, estimate, stderr, ends, note in entries
    ]


def _cells(estimate: float, stderr: float, ends: Floats, decimals: int) -> list[str]:
    if not (stderr <= EXACT * abs(estimate) or (estimate == 0 and stderr <= EXACT)):
        return [_number(each, stderr, decimals) for each in (estimate, stderr, *ends)]
    digits = 7 if estimate else 2  # about zero, the ends are nothing but the error
    value, low, high = (f"{each + 0.0:.{digits}g}" for each in (estimate, *ends))
    return [value, f"{stderr:.2g}", low, high]


def _last_digit(stderr: float) -> int:
    """The power of ten of a standard error's second digit."""
    return math.floor(math.log10(stderr)) - 1


def _number(value: float, stderr: float, decimals: int = 4) -> str:
    """`value` to the second digit of its standard error at least, and to ten digits at most."""
    if math.isnan(value):
        return "-"
    if not (math.isfinite(value) and 0 < stderr < math.inf):
        return f"{value:.6g}"
    first = math.floor(math.log10(max(abs(value), stderr)))
    last = max(_last_digit(stderr), first - 9)
    if first < -6 or first > 8:
        return f"{value:.{first - last}e}"
    return f"{value:.{max(-last, decimals if first < 3 else 0)}f}"


def _shortened(rows: list[Row]) -> list[Row]:
    return rows if len(rows) <= MOST_ROWS else [*rows[:MOST_ROWS], ["...", "", "", "", "", ""]]


def _align(groups: Sequence[list[Row]]) -> list[list[str]]:
    rows = [row for group in groups for row in group]
    name, *numbers, note = (max(map(len, column)) for column in zip(*rows, strict=True))
    spare = WIDTH - name - (note + 2 if note else 0)
    widths = [max(width + 2, spare // 4) for width in numbers]

    def line(row: Row) -> str:
        cells = "".join(cell.rjust(width) for cell, width in zip(row[1:5], widths, strict=True))
        return f"{row[0]:<{name}}{cells}  {row[5]}".rstrip()

    return [[line(row) for row in group] for group in groups]


def _notes(result: ResultFields) -> list[str]:
    notes, worth = [after_decision(result)], result._worth
    if result.success and worth.get("ftol") and not worth.get("atol"):
        notes.append("With ftol, success vouches for the gap and not for the intervals of x.")
    # Where only `atol` was missed, the message says that the intervals hold.
    if not (result.success or result.status == Status.BUDGET_TOO_SMALL):
        notes.append(
            "The run did not succeed: do not rely on an interval of a variable or a multiplier, "
            "unless it is said to hold."
        )
    noisy = [("constraint", row) for row in result.constraint_rows.tolist()]
    if any(not each.certain and (each.kind, each.index) not in noisy for each in result.active):
        notes.append("'may be at': the noise leaves it open whether that limit is active.")
    return notes + noisy_notes(result)
