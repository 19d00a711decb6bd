"""Two faults of constraints that would otherwise give a confident wrong answer."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.inputs.constraint_forms import FunctionBlock
from dfssqp_fast.inputs.flat_rows import differ_by_whole_numbers
from dfssqp_fast.inputs.reachable import may_draw
from dfssqp_fast.inputs.values import EXPECTATION_FORM, show, warn
from dfssqp_fast.inputs.variables import Variables

RARE_REPEATS = 1_000
"""They show an event of chance 0.01 in all but one run of 20,000."""


def require_repeatable(
    block: FunctionBlock, x: Floats, first: Floats, rows: Mask | slice = slice(None)
) -> None:
    """Call `block` at `x` again, and refuse it if the value of one of `rows` is another."""
    first, second = first[rows], block.value(x)[rows]
    # A threaded sum may differ in its last digits from one call to the next.
    rounding = 1e-14 + 1e-12 * np.abs(block.at_start[rows])
    is_same = (first == second).all()  # much quicker
    if not (is_same or np.allclose(first, second, rtol=1e-11, atol=rounding, equal_nan=True)):
        raise InputError(
            f"The method needs deterministic constraints. {block.label} is noisy: it returned "
            f"{first.tolist()[:4]} and then {second.tolist()[:4]} at x = {show(x)}. To limit its "
            f"mean, {EXPECTATION_FORM}"
        )


def require_no_rare_event(block: FunctionBlock, x: Floats, first: Floats, rows: Mask) -> None:
    """For `rows` that seem constant. Only a function that may draw random numbers is called."""
    if rows.any() and may_draw((block.fun, block.args)):
        for _ in range(RARE_REPEATS):
            require_repeatable(block, x, first, rows)


def require_repeatable_if_flat(block: FunctionBlock, variables: Variables) -> None:
    """For a jitted function that compiled code is to call, where `FlatRows` cannot watch it."""
    start = variables.start
    if may_draw((block.fun, block.args)):
        nearby = block.value(start + _test_step(variables))
        flat = differ_by_whole_numbers(nearby, block.at_start)
        require_no_rare_event(block, start, block.at_start, flat)


def trusted_jacobian(
    block: FunctionBlock, variables: Variables, value: Callable[[Floats], Floats]
) -> FunctionBlock:
    """`block`, without its `jac` if differences of `value` at the start contradict it."""
    if block.jac is None:
        return block
    start, step = variables.start, _test_step(variables)
    jacobian = block.jacobian(start)
    with np.errstate(invalid="ignore", over="ignore"):
        near = (value(start + step) - value(start - step)) / 2
        ahead, behind = value(start + 2 * step), value(start - 2 * step)
        truncation = np.abs((ahead - behind) / 4 - near)
        kink = np.abs(ahead + behind - 2 * block.at_start)
        # Wide enough for constraints that are computed in float32.
        rounding = 1e-6 * (np.abs(block.at_start) + np.abs(jacobian) @ np.abs(start))
        allowed = 1e-3 * np.abs(jacobian) @ np.abs(step) + 4 * truncation + kink + rounding
        wrong = np.flatnonzero(np.abs(jacobian @ step - near) > allowed)
    if wrong.size == 0:
        return block
    warn(
        f"{block.label} disagrees with its jac in row {wrong[0]} at the start. "
        "The jac is ignored, and differences are used instead."
    )
    return block.without_jacobian()


def _test_step(variables: Variables) -> Floats:
    """A short step, with no two entries alike, that can be taken twice either way."""
    start = variables.start
    size = np.where(start == 0, 1.0, np.abs(start)) if variables.scale is None else variables.scale
    room = np.minimum(start - variables.lower, variables.upper - start)
    uneven = 0.5 + 0.5 * (np.arange(1, start.size + 1) * np.sqrt(2) % 1)
    step: Floats = uneven * np.minimum(2e-4 * size, room / 4)
    return step
