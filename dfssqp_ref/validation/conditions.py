"""Conditions on the settings, and the ranges of one setting in which they hold."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from types import SimpleNamespace
from typing import Literal

Values = SimpleNamespace
"""The fields of a `Config`, r and zeta, as attributes. Real numbers are exact; r = ∞ is None."""

Side = Callable[[Values], Fraction | int]

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def show(number: Fraction | int) -> str:
    """A number in the fewest digits that tell it from its neighbours among the floats."""
    try:
        return repr(float(number)).removesuffix(".0")
    except OverflowError:
        return "inf" if number > 0 else "-inf"


@dataclass(frozen=True)
class Inequality:
    """left `relation` right, which is demanded only `when`.

    Attributes:
        variables: the settings that it involves, the most natural one to change first.
        denominator: times this, left − right is affine in each variable. It is positive `when`.
    """

    text: str
    variables: tuple[str, ...]
    left: Side
    relation: Literal["<", "<=", ">", ">="]
    right: Side
    when: Callable[[Values], bool] = lambda _: True
    denominator: Side = lambda _: 1

    def holds(self, values: Values) -> bool:
        """Whether it is met, or not demanded."""
        compare = _RELATIONS[self.relation]
        return not self.when(values) or compare(self.left(values), self.right(values))

    def found(self, values: Values) -> str:
        """The values that break it."""
        settings = ", ".join(f"{name} = {show(getattr(values, name))}" for name in self.variables)
        if len(self.variables) == 1:
            return settings
        left, right = self.left(values), self.right(values)
        boundary = " (on the boundary)" if left == right else ""
        return f"{settings}, and {show(left)} {self.relation} {show(right)} is false{boundary}"

    def range_of(self, variable: str, values: Values) -> Range:
        """Where it holds as `variable` alone moves."""
        at_2, at_3 = (_with(values, variable, Fraction(point)) for point in (2, 3))
        if not self.when(at_2):
            return Range()
        slope = self._margin(at_3) - self._margin(at_2)
        if slope == 0:
            return Range() if self.holds(at_2) else _EMPTY
        root, strict = 2 - self._margin(at_2) / slope, "=" not in self.relation
        if slope > 0:
            return Range(low=root, low_open=strict)
        return Range(high=root, high_open=strict)

    def _margin(self, values: Values) -> Fraction:
        difference = Fraction(self.left(values) - self.right(values)) * self.denominator(values)
        return difference if ">" in self.relation else -difference


@dataclass(frozen=True)
class Requirement:
    """A condition that is not an inequality between settings."""

    text: str
    holds: Callable[[Values], bool]
    found: Callable[[Values], str]
    remedy: str


Condition = Inequality | Requirement


@dataclass(frozen=True)
class Range:
    """An interval; None is an infinite end."""

    low: Fraction | None = None
    high: Fraction | None = None
    low_open: bool = False
    high_open: bool = False

    @property
    def is_empty(self) -> bool:
        """Whether no number lies in it."""
        if self.low is None or self.high is None:
            return False
        return self.low > self.high or (self.low == self.high and (self.low_open or self.high_open))

    def __and__(self, other: Range) -> Range:
        lows = [(r.low, r.low_open) for r in (self, other) if r.low is not None]
        highs = [(r.high, not r.high_open) for r in (self, other) if r.high is not None]
        low, low_open = max(lows) if lows else (None, False)
        high, high_closed = min(highs) if highs else (None, True)
        return Range(low, high, low_open, not high_closed)

    def describe(self, variable: str) -> str:
        """Such as "0.5 < p2 <= 1"."""
        below, above = ("<" if is_open else "<=" for is_open in (self.low_open, self.high_open))
        if self.high is None:
            if self.low is None:
                return f"any {variable}"
            return f"{variable} {below.replace('<', '>')} {show(self.low)}"
        start = "" if self.low is None else f"{show(self.low)} {below} "
        return f"{start}{variable} {above} {show(self.high)}"


_EMPTY = Range(Fraction(1), Fraction(0))


def admissible_range(variable: str, conditions: Iterable[Condition], values: Values) -> Range:
    """Where all the conditions that involve `variable` hold, the other settings being fixed."""
    inequalities = [condition for condition in conditions if isinstance(condition, Inequality)]
    common = Range()
    for inequality in inequalities:
        if variable in inequality.variables:
            common &= inequality.range_of(variable, values)
    # The clauses for p₁ = 1 and p₂ = 1 can take that one point off the end.
    at_1, at_2 = (_with(values, variable, Fraction(point)) for point in (1, 2))
    if common.high == 1 and any(not c.when(at_2) and not c.holds(at_1) for c in inequalities):
        common &= Range(high=Fraction(1), high_open=True)
    return common


def _with(values: Values, variable: str, value: Fraction) -> Values:
    return Values(**{**vars(values), variable: value})
