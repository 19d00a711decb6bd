"""The workspace as the kernel's functions see it: reading a field loads, assigning to it stores."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from dfssqp_fast.methods.paper.kernel import layout
from dfssqp_fast.methods.paper.kernel.emit import (
    DOUBLE,
    INTEGER,
    Index,
    Operand,
    Value,
    convert,
    lanes_of,
    minimum,
    rolled,
    span,
    target,
    total,
)

_ROWS_TO_A_PASS = 4
"""It divides `layout.LANES`, so the rows of a group have the same `through_diagonal`."""


def _tag(instruction: Any, field: str) -> Any:
    """Tell LLVM that this access overlaps none to another field."""
    module = target.get().builder.module
    kind = module.add_metadata([field, module.add_metadata(["dfssqp"]), INTEGER(0)])
    instruction.set_metadata("tbaa", module.add_metadata([kind, kind, INTEGER(0)]))
    return instruction


class Array:
    """A field, or part of one. `a[i]` is a row of a matrix, or an entry of a vector."""

    def __init__(self, field: str, pointer: Any, strides: tuple[Index, ...]) -> None:
        self.field, self.pointer, self.strides = field, pointer, strides

    def _address(self, indices: tuple[Index, ...]) -> Any:
        offset: Any = sum(i * stride for i, stride in zip(indices, self.strides, strict=False))
        return target.get().builder.gep(self.pointer, [convert(offset, INTEGER)], inbounds=True)

    def __getitem__(self, key: Index | tuple[Index, ...]) -> Any:
        indices = key if isinstance(key, tuple) else (key,)
        if len(indices) < len(self.strides):
            return Array(self.field, self._address(indices), self.strides[len(indices) :])
        return Value(_tag(target.get().builder.load(self._address(indices)), self.field))

    def __setitem__(self, key: Index | tuple[Index, ...], value: Operand) -> None:
        address = self._address(key if isinstance(key, tuple) else (key,))
        _tag(target.get().builder.store(convert(value, lanes_of(DOUBLE)), address), self.field)

    def column(self, j: Index) -> Array:
        return Array(self.field, self._address((0, j)), self.strides[:1])

    def flat(self) -> Array:
        """All entries, as one vector."""
        return Array(self.field, self.pointer, (1,))

    def corner(self, start: Index) -> Array:
        """The part from index `start` on, along every axis."""
        return Array(self.field, self._address((start,) * len(self.strides)), self.strides)


def dot(a: Array, b: Array, length: Index) -> Value:
    return total(0, length, lambda i: a[i] * b[i])


def copy(source: Array, destination: Array, length: Index) -> None:
    for i in span(0, length):
        destination[i] = source[i]


def add_multiple(destination: Array, weight: Value, source: Array, length: Index) -> None:
    for i in span(0, length):
        destination[i] += weight * source[i]


def mirror(matrix: Array, n: Index) -> None:
    """Copy the lower triangle into the upper."""
    for i in span(0, n):
        for j in span(0, i):
            matrix[j, i] = matrix[i, j]


def through_diagonal(i: Index, n: Index) -> Index:
    """How much of row i to update in a lower triangle; in large ones, whole vectors are faster."""
    return minimum(rolled(i | (layout.LANES - 1)) + 1, n) if target.get().large else i + 1


def row_groups(n: Index) -> Iterator[list[Any]]:
    """The rows 0, …, n − 1. Large sizes take several to a pass, which share their loads."""
    grouped: Index = 0
    if target.get().large:
        groups = rolled(n) / _ROWS_TO_A_PASS
        for group in span(0, groups):
            yield [_ROWS_TO_A_PASS * group + i for i in range(_ROWS_TO_A_PASS)]
        grouped = _ROWS_TO_A_PASS * groups
    for i in span(grouped, n):
        yield [i]


class Memory:
    """The fields of `layout`, as attributes. The sizes in `known` are compile-time constants."""

    def __init__(self, address: Any, known: dict[str, int]) -> None:
        builder = target.get().builder
        header = builder.inttoptr(address, ir.PointerType(INTEGER))
        slots = {name: builder.gep(header, [INTEGER(i)]) for i, name in enumerate(layout.INTEGERS)}
        vars(self).update(_integers=slots, _arrays={})
        sizes = {name: known.get(name, getattr(self, name)) for name in layout.SIZES}
        vars(self).update(sizes)
        reals = builder.gep(header, [INTEGER(layout.HEADER)])
        reals = builder.bitcast(reals, ir.PointerType(lanes_of(DOUBLE)))
        for name, (offset, shape) in layout.place_fields(sizes)[0].items():
            strides = tuple(layout.count_entries(shape[i + 1 :]) for i in range(len(shape)))
            pointer = builder.gep(reals, [convert(offset, INTEGER)], inbounds=True)
            self._arrays[name] = Array(name, pointer, strides)

    def __getattr__(self, name: str) -> Any:
        if name in self._integers:
            value = Value(_tag(target.get().builder.load(self._integers[name]), name))
            return value > 0 if name in layout.SWITCHES else value
        array = self._arrays[name]
        return array if array.strides else array[()]

    def __setattr__(self, name: str, value: Operand) -> None:
        if name in self._integers:
            _tag(target.get().builder.store(convert(value, INTEGER), self._integers[name]), name)
        else:
            self._arrays[name][()] = value
