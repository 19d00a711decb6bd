"""The argument `search=`, and the box that stands for a start when x0 is None."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.bounds import labelled_parts, read_bounds
from dfssqp_fast.inputs.labels import Names, keys_of
from dfssqp_fast.inputs.limits import MAX_VARIABLES, check_model_holds
from dfssqp_fast.inputs.method import MethodName, require_the_model
from dfssqp_fast.inputs.sizes import drained, length_of
from dfssqp_fast.inputs.values import show
from dfssqp_fast.inputs.variables import Variables, read_variables
from dfssqp_ref import Config

SearchName = Literal["local", "global"]


def read_search(search: object, has_start: bool) -> SearchName:
    if search is None:
        return "local" if has_start else "global"
    if not isinstance(search, str) or search not in ("local", "global"):
        raise InputError(f'search must be "local" or "global", not {show(search)}.')
    if search == "local" and not has_start:
        raise InputError('search="local" needs a start, but x0 is None.')
    return "local" if search == "local" else "global"


def method_for_global_search(
    method: MethodName, config: Config | None, variables: Variables
) -> MethodName:
    """Only the model method can follow several valleys on one record."""
    require_the_model(
        method,
        config,
        'is local, and cannot take search="global" or x0=None. Leave '
        "out method= and config=, or search locally from a start.",
    )
    _check_box(variables, 'search="global"')
    check_model_holds(variables.free.size, 'search="global"')
    return "model"


def variables_of_a_box(bounds: Any, x_scale: object, names: Names) -> Variables:
    """The bounds give the variables their number and their names. The run begins in the middle."""
    bounds = drained(bounds, MAX_VARIABLES)
    is_two_sides = isinstance(bounds, tuple | list) and len(bounds) == 2
    sides_names = keys_of(bounds[0]) if is_two_sides else None
    names = names or sides_names or keys_of(labelled_parts(bounds, None)[0])
    parts = labelled_parts(bounds, names)
    lower, upper = read_bounds(parts, names, len(names or ()) or _count(parts))
    _check_box(Variables(lower, lower, upper, None, names), "x0=None")
    middle = np.where(lower == upper, lower, lower / 2 + upper / 2)
    pairs = [*zip(lower.tolist(), upper.tolist(), strict=True)]
    return replace(read_variables(middle, pairs, x_scale, names), has_start=False)


def _count(parts: list[Any]) -> int:
    """A bare pair serves any number of variables, so it does not tell."""
    count = max(length_of(part) or 0 for part in parts)
    if count == 0 or (len(parts) == 1 and length_of(np.array(parts[0], object)[0]) is None):
        raise InputError(
            "With x0=None, bounds must have a (lower, upper) pair for each variable, as in "
            f"[(0, 1), (0, 1)], but is {show(parts[0])}."
        )
    return count


def _check_box(variables: Variables, feature: str) -> None:
    for i in np.flatnonzero(np.isinf(variables.lower) | np.isinf(variables.upper))[:1].tolist():
        raise InputError(
            f"{feature} needs finite bounds on every variable, but {variables.label(i)} has "
            f"{variables.lower[i]:g} and {variables.upper[i]:g}."
        )
