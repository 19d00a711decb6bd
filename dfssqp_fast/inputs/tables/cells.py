"""What a single cell can mean."""

from __future__ import annotations

import math
import re
import unicodedata

from dfssqp_fast.core.evaluations import MARKED_STARTS, TEXT_MARK

Cell = str | float
"""Text, or a number that a workbook or a DataFrame holds as one. An empty cell is ""."""

UNCALCULATED = "=(a formula without a value)"
"""Stands for a cell of a workbook that no spreadsheet program has calculated."""

# Not Unicode's NFKC, which would make 102 of 10².
_PLAIN_CHARACTERS = str.maketrans(
    "−–‐’０１２３４５６７８９．，－＋", "---'0123456789.,-+", "\ufeff\u200b\u200e\u200f"
)
_FAILED_WORDS = "na n/a n.a. <na> null none fail failed failure error err crash crashed timeout"
_FAILED = re.compile(
    "|".join(map(re.escape, _FAILED_WORDS.split()))
    + r"|[+-]?nan(\(\w*\))?|-?1\.#(ind|qnan|inf)0*"  # as C libraries print them
    + r"|#(n/a|nv|n/d|n/b|[^\W\d][\w/ ]*[!?])|err:\d+",  # a spreadsheet's errors, in any language
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_QUANTITY = re.compile(r"[<>~≈$€£¥(]? ?[+-]?[.,]?\d+([., ]\d+)* ?([^\d\s]{1,6}\d?)?")
_DATE = re.compile(r"\d{1,4}\.\d\d?\.\d{2,4}")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # A group of two digits is the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])(\d{{2,3}}(?P=gap))*\d{{3}}"
    digits = rf"({grouped}|\d+)([{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?({digits})([eE][+-]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(cell: Cell) -> str:
    """The cell's text with plain spaces and minus signs, and no space around it."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_CHARACTERS)
    return " ".join(text.split())


def unmarked(label: str) -> str:
    """The inverse of `as_text`."""
    is_marked = label.startswith(TEXT_MARK) and label[1:].startswith(MARKED_STARTS)
    return label[1:] if is_marked else label


def key_of(label: Cell) -> str:
    """What is left of a label without its letter case, stray spaces and marks."""
    text = unicodedata.normalize("NFKC", tidy(unmarked(str(label).strip())))
    return text.casefold().removeprefix("# ")  # numpy.savetxt writes its header as a comment


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not tidy(cell)


def readings(text: str) -> dict[str, float]:
    """The number that tidy `text` spells, for each decimal mark under which it spells one."""
    found = {}
    for decimal, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match["gap"], "") if match["gap"] else text
            found[decimal] = float(digits.replace(decimal, "."))
    return found


def failure_value(text: str) -> float | None:
    """NaN or an infinity, if tidy `text` says that a call failed."""
    if _INFINITE.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    return math.nan if _FAILED.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    return bool(readings(tidy(cell))) if isinstance(cell, str) else math.isfinite(cell)


def is_meant_as_number(cell: Cell) -> bool:
    """Also "20 °C" and "5%": to pass over a column of those would lose a variable."""
    text = tidy(cell)
    is_quantity = bool(_QUANTITY.fullmatch(text)) and not _DATE.match(text)
    return is_quantity or cell == UNCALCULATED or is_number(cell)


def is_word(cell: Cell) -> bool:
    """Whether the cell holds text that is no number, no failure, and no mere "-" or "?"."""
    text = tidy(cell)
    says_something = any(map(str.isalnum, text)) and failure_value(text) is None
    return says_something and not is_meant_as_number(cell)
