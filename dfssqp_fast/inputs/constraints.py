"""The user's constraints as one counted function of the free variables."""

from __future__ import annotations

import copy
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.inputs.constraint_checks import (
    require_no_rare_event,
    require_repeatable,
    require_repeatable_if_flat,
    trusted_jacobian,
)
from dfssqp_fast.inputs.constraint_forms import Block, FunctionBlock, LinearBlock, read_blocks
from dfssqp_fast.inputs.expectations import ExpectationConstraint
from dfssqp_fast.inputs.fallback import or_from_python
from dfssqp_fast.inputs.flat_rows import FlatRows
from dfssqp_fast.inputs.functions import Function, is_jitted
from dfssqp_fast.inputs.variables import Variables

if TYPE_CHECKING:
    from dfssqp_fast.inputs.jitted_calls import CompiledRows

REMEMBERED_POINTS = 512
REMEMBERED_NUMBERS = 2**17
REPEATED_CALLS = (1, 40, 400)
"""The calls that are made twice. Noise that vanishes at the start shows at the later ones."""
SMALLEST_COMPILED_BATCH = 6
"""Fewer points, such as the five of one of the paper's iterations, are evaluated from Python."""
ORDERED_ENTRIES = 2**13
"""The largest matrix that the paper's compiled loop multiplies by itself."""


class UserConstraints:
    """Implements `core.task.Constraints`, for the exact ones among those `listed`.

    Attributes:
        ncev: how often each constraint function has been called. Matrices cost no call.
        at_start: every row's value at the start.
    """

    def __init__(self, listed: dict[str, Any], variables: Variables) -> None:
        self._variables = variables
        self.ncev = 0
        self._memory: dict[bytes, Floats] = {}
        self._blocks = read_blocks(listed, variables.start)
        self._arrange(self._blocks)
        exact = [at for at, each in listed.items() if not isinstance(each, ExpectationConstraint)]
        self._places = exact if len(exact) < len(listed) else None
        self._flat_rows = FlatRows(~self.linear_rows)
        if self._functions:
            self._finish_start()
        self.exact_rows = self.linear_rows.copy()
        for rows, block in self._functions:
            self.exact_rows[rows] = block.jac is not None
        self.at_start = self.values(variables.start[None, variables.free])[0]

    def _arrange(self, blocks: list[Block]) -> None:
        self.lower = np.concatenate([np.empty(0), *(block.lower for block in blocks)])
        self.upper = np.concatenate([np.empty(0), *(block.upper for block in blocks)])
        self.linear_rows = np.zeros(self.lower.size, dtype=np.bool_)
        self._functions: list[tuple[slice, FunctionBlock]] = []
        matrices = [np.empty((0, self._variables.start.size))]
        first = 0
        for block in blocks:
            rows = slice(first, first + block.lower.size)
            first = rows.stop
            if isinstance(block, LinearBlock):
                self.linear_rows[rows] = True
                matrices.append(block.matrix)
            else:
                self._functions.append((rows, block))
        self.matrix = np.concatenate(matrices)
        numbers_per_point = self._variables.start.size + self.lower.size
        self._capacity = max(2, min(REMEMBERED_POINTS, REMEMBERED_NUMBERS // numbers_per_point))

    def _finish_start(self) -> None:
        """Account for the call that sized the blocks, and check the Jacobians that were given."""
        start = self._variables.start
        value = np.zeros(self.lower.size)
        for rows, block in self._functions:
            value[rows] = block.at_start
        self._count_call(start, value)
        self._memory[start.tobytes()] = value
        self._functions = [
            (rows, trusted_jacobian(block, self._variables, lambda x, r=rows: self._recall(x)[r]))  # type: ignore[misc]
            for rows, block in self._functions
        ]

    def __getstate__(self) -> dict[str, Any]:
        """Compiled loops hold addresses, which mean nothing in another process."""
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def copy(self) -> UserConstraints:
        """The same constraints with a count and a memory of their own, for another run."""
        other = copy.copy(self)
        other._memory = dict(self._memory)
        other._flat_rows = copy.deepcopy(self._flat_rows)
        return other

    @property
    def sizes(self) -> list[int]:
        """How many rows each constraint has."""
        return [block.lower.size for block in self._blocks]

    def row_label(self, row: int) -> str:
        """Beside noisy rows, its number here would not be the one that the result shows."""
        if self._places is None:
            return f"constraint {row}"
        starts = np.cumsum([0, *self.sizes])
        i = int(starts.searchsorted(row, side="right")) - 1
        return f"row {row - starts[i]} of {self._places[i]}"

    @property
    def has_functions(self) -> bool:
        return bool(self._functions)

    @property
    def functions(self) -> list[Function]:
        """The user's own, with their Jacobians."""
        return [f for _, block in self._functions for f in (block.fun, block.jac) if f is not None]

    @property
    def function_blocks(self) -> list[FunctionBlock]:
        """The rows that are not linear. A call through one of these is not counted."""
        return [block for _, block in self._functions]

    def as_one_jitted(self) -> Function | None:
        """c(x) − lower as one jitted function of all the variables, if every part compiles."""
        if self.matrix.size > ORDERED_ENTRIES or not self._all_jitted():
            return None
        for _, block in self._functions:
            require_repeatable_if_flat(block, self._variables)
        return _joined(self._blocks)

    def _all_jitted(self) -> bool:
        return all(is_jitted(block.fun) for _, block in self._functions)

    def values(self, points: Floats) -> Floats:
        """c at each of n points, (n, d) → (n, m)."""
        full = self._variables.expand(points)
        values = np.zeros((len(full), self.lower.size))
        if self._functions and len(full) >= SMALLEST_COMPILED_BATCH and self._compiled:
            for rows, compiled in self._compiled:
                values[:, rows] = compiled(full)
            self.ncev += len(full)
            self._watch(full, values)
        elif self._functions:
            if not self._call_together(full, values):
                for i, x in enumerate(full):
                    values[i] = self._recall(x)
            self._forget_oldest()
        if self.matrix.size:
            values[:, self.linear_rows] = _product(full, self.matrix)
        return values

    def exact_jacobian(self, x: Floats) -> Floats:
        """The (m, d) Jacobian in `exact_rows`, and zero in the others."""
        full = self._variables.expand(x)
        jacobian = np.zeros((self.lower.size, full.size))
        jacobian[self.linear_rows] = self.matrix
        for rows, block in self._functions:
            if block.jac is not None:
                jacobian[rows] = block.jacobian(full)
        return np.ascontiguousarray(jacobian[:, self._variables.free])

    @cached_property
    def _compiled(self) -> list[tuple[slice, CompiledRows]]:
        """A compiled loop for each function; empty unless all of them can have one."""
        if not self._all_jitted():
            return []
        loops = [(rows, _compiled_rows(block)) for rows, block in self._functions]
        usable = [(rows, loop) for rows, loop in loops if loop is not None]
        return usable if len(usable) == len(loops) else []

    def _call_together(self, points: Floats, values: Floats) -> bool:
        """The usual case of `_recall`, for less: one function, new points, and no check due."""
        if (
            len(self._functions) > 1
            or self.ncev < REPEATED_CALLS[-1]
            or self._flat_rows.is_watching
        ):
            return False
        raw, size = points.tobytes(), 8 * points.shape[1]
        keys = [raw[start : start + size] for start in range(0, len(raw), size)]
        if len(set(keys)) < len(keys) or not self._memory.keys().isdisjoint(keys):
            return False
        rows, block = self._functions[0]
        block.fill(points, values[:, rows])
        self.ncev += len(keys)
        self._memory.update(zip(keys, values.copy(), strict=False))
        return True

    def _recall(self, x: Floats) -> Floats:
        """The functions' rows at `x`, from memory if they were asked for lately."""
        key = x.tobytes()
        value = self._memory.pop(key, None)
        if value is None:
            value = np.zeros(self.lower.size)
            for rows, block in self._functions:
                value[rows] = block.value(x)
            self._count_call(x, value)
        self._memory[key] = value
        return value

    def _count_call(self, x: Floats, value: Floats) -> None:
        self.ncev += 1
        if self.ncev in REPEATED_CALLS:
            self.ncev += 1
            for rows, block in self._functions:
                require_repeatable(block, x, value[rows])
        if self._flat_rows.is_watching:
            self._watch(x[None], value[None])

    def _watch(self, points: Floats, values: Floats) -> None:
        """These repeats are not counted, so that they change nothing in a result."""
        for x, value in zip(points, values, strict=True):
            if not self._flat_rows.is_watching:
                return
            for point, first in self._flat_rows.observe(x, value, self._variables.free):
                for rows, block in self._functions:
                    if (doubted := ~np.isnan(first[rows])).any():
                        require_repeatable(block, point, first[rows], doubted)
            if (constant := self._flat_rows.constant_rows()) is not None:
                for rows, block in self._functions:
                    require_no_rare_event(block, x, value[rows], constant[rows])

    def _forget_oldest(self) -> None:
        if len(self._memory) > 2 * self._capacity:
            self._memory = dict(
                islice(self._memory.items(), len(self._memory) - self._capacity, None)
            )

    def state(self) -> State:
        """The count, and the memory on which its future depends."""
        points = np.frombuffer(b"".join(self._memory)).reshape(-1, self._variables.start.size)
        return {"ncev": self.ncev, "points": points, "values": np.array([*self._memory.values()])}

    def restore(self, state: State) -> None:
        self.ncev = state["ncev"]
        pairs = zip(state["points"], state["values"], strict=True)
        self._memory = {x.tobytes(): value for x, value in pairs}


@or_from_python
def _joined(blocks: list[Block]) -> Function | None:
    from dfssqp_fast.inputs.jitted_constraints import join_blocks

    return join_blocks(blocks)


@or_from_python
def _compiled_rows(block: FunctionBlock) -> CompiledRows | None:
    from dfssqp_fast.inputs.jitted_calls import compile_rows

    return compile_rows(block)


def _product(points: Floats, matrix: Floats) -> Floats:
    """Small ones are summed in the compiled loop's order, so that the two agree to the bit."""
    if len(points) < SMALLEST_COMPILED_BATCH and matrix.size <= ORDERED_ENTRIES:
        return (points[:, None, :] * matrix).cumsum(axis=2)[:, :, -1]
    return points @ matrix.T
