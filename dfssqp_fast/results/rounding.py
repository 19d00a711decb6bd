"""Numbers for a sentence: no more digits than their error allows, and still true once rounded."""

from __future__ import annotations

from decimal import ROUND_CEILING, Decimal

MOST_DIGITS = 10


def rounded_up(bound: float) -> str:
    """An upper bound, to two digits."""
    exact = _decimal(bound)
    return _spelt(exact.quantize(_unit(exact.adjusted() - 1), ROUND_CEILING)) if bound else "0"


def with_margin(value: float, margin: float) -> str:
    """To the margin's second digit. The margin takes in the rounding of the value."""
    if margin <= abs(value) * 10.0**-MOST_DIGITS:
        return f"{value + 0.0:.{MOST_DIGITS}g}"
    centre, half = _decimal(value), _decimal(margin)
    unit = _unit(half.adjusted() - 1)
    shown = centre.quantize(unit)
    wider = (half + abs(shown - centre)).quantize(unit, ROUND_CEILING)
    return f"{_spelt(shown)} +/- {_spelt(wider)}"


def _decimal(number: float) -> Decimal:
    return Decimal(repr(float(number)))


def _unit(power: int) -> Decimal:
    return Decimal(1).scaleb(power)


def _spelt(number: Decimal) -> str:
    number = number or abs(number)  # never -0.00
    return f"{number:,f}" if -6 <= number.adjusted() < 12 else f"{number:e}" if number else "0"
