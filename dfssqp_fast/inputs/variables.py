"""The start and the bounds, and the map between all the variables and the free ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.inputs.bounds import SIDES_HINT, first_crossed, labelled_parts, read_bounds
from dfssqp_fast.inputs.labels import Names, in_order_of, labels_of, order_among
from dfssqp_fast.inputs.limits import MAX_MAGNITUDE, MAX_VARIABLES, MIN_MAGNITUDE, check_entries
from dfssqp_fast.inputs.values import real_array, real_vector, show, warn

EDGE_MARGIN = 0.01
"""How far inside a start on the edge is put, as a share of the variable's size or range."""


@dataclass(frozen=True)
class Variables:
    """All the user's variables. `start` is strictly inside the bounds, except where they meet.

    Attributes:
        given: x0 before it was moved off a bound, if it is known.
        has_start: False if x0 was None, so that `start` is only the middle of the box.
    """

    start: Floats
    lower: Floats
    upper: Floats
    scale: Floats | None
    names: tuple[str, ...] | None
    given: Floats | None = None
    has_start: bool = True

    @cached_property
    def free(self) -> Ints:
        """The indices of the variables that equal bounds do not fix."""
        return np.flatnonzero(self.lower < self.upper)

    @cached_property
    def any_fixed(self) -> bool:
        return self.free.size < self.start.size

    def expand(self, points: Floats) -> Floats:
        """Points in the free variables, as a fresh array in all of them."""
        if not self.any_fixed:
            return np.array(points, np.float64, order="C")
        full = np.empty((*points.shape[:-1], self.start.size))
        full[...] = self.start
        full[..., self.free] = points
        return full

    def expand_errors(self, stderr: Floats) -> Floats:
        """Standard errors of the free variables, with zeros for the fixed ones."""
        full = np.zeros((*stderr.shape[:-1], self.start.size))
        full[..., self.free] = stderr
        return full

    def label(self, index: int) -> str:
        return label(self.names, index)

    def free_label(self, index: int) -> str:
        return self.label(int(self.free[index]))


def label(names: tuple[str, ...] | None, index: int) -> str:
    """What to call a variable in a message or a table."""
    return f"x[{index}]" if names is None else names[index]


def read_variables(x0: object, bounds: object, x_scale: object, names: Names = None) -> Variables:
    """Check `x0`, `bounds` and `x_scale`, and move a start on or beyond a bound inside."""
    start, names = _read_start(x0), names or labels_of(x0)
    check_entries(x_scale, MAX_VARIABLES, "x_scale")
    parts = labelled_parts(bounds, names)
    order = names or order_among(x0, start.size, [*parts, x_scale])
    lower, upper = read_bounds(parts, order, start.size, start)
    scale = _read_scale(in_order_of(order, x_scale, "x_scale"), start.size)
    given = Variables(start, lower, upper, scale, names, start)
    _check_room(given)
    inside = _move_inside(given)
    _check_magnitude(inside[given.free], "Within the bounds, the start")
    return Variables(inside, lower, upper, given.scale, given.names, start)


def _read_start(x0: object) -> Floats:
    check_entries(x0, MAX_VARIABLES, "x0")
    start = real_array(x0)
    if start is None or start.size == 0:
        raise InputError(f"x0 must be a sequence of real numbers, but is {show(x0)}.")
    if start.ndim > 1:
        raise InputError(f"x0 must have one dimension, but has shape {start.shape}.")
    if not np.isfinite(start).all():
        raise InputError(f"x0 must be finite, but is {show(start.ravel())} in floats.")
    _check_magnitude(start.ravel(), "x0")
    return start.ravel()


def _check_magnitude(numbers: Floats, name: str) -> None:
    if (np.abs(numbers) > MAX_MAGNITUDE).any():
        raise InputError(
            f"{name} is {show(numbers)}, beyond the limit of {MAX_MAGNITUDE:g}. Use larger units."
        )


def _read_scale(x_scale: object, d: int) -> Floats | None:
    if x_scale is None:
        return None
    scale = real_vector(x_scale, d, "x_scale")
    if not (np.isfinite(scale) & (scale > 0)).all():
        raise InputError(f"x_scale must be positive and finite, but is {show(scale)}.")
    _check_magnitude(scale, "x_scale")
    if (scale < MIN_MAGNITUDE).any():
        raise InputError(
            f"x_scale is {show(scale)}, below the limit of {MIN_MAGNITUDE:g}. Use smaller units."
        )
    return scale


def _check_room(variables: Variables) -> None:
    lower, upper = variables.lower, variables.upper
    hint = f" {SIDES_HINT}" if lower.size == 2 else ""
    if (i := first_crossed(lower, upper)) is not None:
        raise InputError(
            f"The bounds of {variables.label(i)} are crossed: no number lies between its lower "
            f"bound {lower[i]} and its upper bound {upper[i]}.{hint}"
        )
    if variables.free.size == 0:
        raise InputError(f"Equal bounds fix every variable, so there is nothing to minimise.{hint}")


def _move_inside(variables: Variables) -> Floats:
    start, lower, upper = variables.start, variables.lower, variables.upper
    inside = np.clip(start, lower, upper)
    size = np.maximum(np.abs(inside), 1.0) if variables.scale is None else variables.scale
    with np.errstate(over="ignore"):
        margin = EDGE_MARGIN * np.minimum(size, upper - lower)
    inside += np.where(start <= lower, margin, 0.0) - np.where(start >= upper, margin, 0.0)
    # A margin far below the variable's size is lost to rounding.
    inside = np.where((inside == lower) & (lower < upper), np.nextafter(lower, upper), inside)
    inside = np.where((inside == upper) & (lower < upper), np.nextafter(upper, lower), inside)
    moved = np.flatnonzero(inside != start)
    if moved.size:
        moves = [_describe_move(variables, int(i), inside[i]) for i in moved[:4]]
        rest = f", and {moved.size - 4} more" if moved.size > 4 else ""
        warn(f"x0 is on or outside the bounds, and was moved inside: {', '.join(moves)}{rest}.")
    return inside


def _describe_move(variables: Variables, i: int, end: float) -> str:
    """With as many digits as it takes to tell the two values apart."""
    start = variables.start[i]
    digits = next(n for n in range(6, 18) if f"{start:.{n}g}" != f"{end:.{n}g}")
    fixed = " (where its bounds fix it)" if variables.lower[i] == variables.upper[i] else ""
    return f"{variables.label(i)} from {start:.{digits}g} to {end:.{digits}g}{fixed}"
