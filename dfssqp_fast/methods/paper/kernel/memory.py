"""The `w` of the kernel's functions: one run's fields as attributes, in Python and in numba.

`w.x` is an array that views the workspace, `w.tau` and `w.k` are numbers, and `w[lane]` is another
run. numba has no such container of its own: a tuple of a hundred arrays is copied at every call,
and a record needs its sizes at compile time. So this module declares one, as a numba type.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.paper.kernel.layout import (
    FIELDS,
    HEADER,
    INTEGERS,
    LARGEST_SMALL,
    Constants,
    place_fields,
)

_POSITION = {name: i for i, name in enumerate((*INTEGERS, *FIELDS))}


class Memory:
    """One lane of a workspace, whose fields `view` gives with the lanes along the first axis."""

    def __init__(self, header: Ints, view: Callable[[str], Floats], kind: MemoryType) -> None:
        vars(self).update(_header=header, _view=view, _lane=0)
        vars(self).update(_numba_type_=kind, _address=header.ctypes.data)

    def __getitem__(self, lane: int) -> Memory:
        other = object.__new__(Memory)
        vars(other).update(vars(self), _lane=lane)
        return other

    def __getattr__(self, name: str) -> Any:
        if name in FIELDS:
            return self._view(name)[self._lane]
        if name in INTEGERS:
            return int(self._header[_POSITION[name]])
        raise AttributeError(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in FIELDS:
            self._view(name)[self._lane] = value
        else:
            self._header[_POSITION[name]] = value


class MemoryType(types.Type):  # type: ignore[misc]
    """numba compiles a function once for each type, so the constants select the kernel.

    Without any, it reads the sizes as it runs, and each run's reals lie together. With them, LLVM
    unrolls the loops. The lanes are then interleaved, so that it can vectorise over the runs.
    """

    def __init__(self, constants: Constants | None) -> None:
        self.is_specialised = constants is not None
        self.width, self.known = (
            (constants.width, dict(constants.integers)) if constants else (1, {})
        )
        super().__init__(f"Memory{self.width}_" + "_".join(map(str, self.known.values())))

    def type_of(self, name: str) -> Any:
        """That of an attribute; None if there is none of this name."""
        if name not in FIELDS:
            return types.int64 if name in INTEGERS else None
        rank = len(FIELDS[name])
        return types.Array(types.float64, rank, "CA"[self.width > 1]) if rank else types.float64


@extending.register_model(MemoryType)
class _Model(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: MemoryType) -> None:
        super().__init__(
            manager, kind, [("block", types.CPointer(types.int64)), ("lane", types.intp)]
        )


@extending.unbox(MemoryType)  # type: ignore[untyped-decorator]
def _from_python(kind: MemoryType, memory: Any, c: Any) -> Any:
    w = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address, lane = (c.pyapi.object_getattr_string(memory, name) for name in ("_address", "_lane"))
    w.block = c.builder.bitcast(c.pyapi.long_as_voidptr(address), w.block.type)
    w.lane = c.pyapi.number_as_ssize_t(lane)
    c.pyapi.decref(address), c.pyapi.decref(lane)
    return extending.NativeValue(w._getvalue())


class _Addresses:
    """Where the attributes of one compiled `w` lie."""

    def __init__(self, context: Any, builder: Any, kind: MemoryType, w: Any) -> None:
        self.context, self.builder, self.kind = context, builder, kind
        self.block, self.lane = (builder.extract_value(w, i) for i in range(2))

    def integer(self, name: str | int) -> Any:
        """An entry of the header: one of `INTEGERS`, or a field's offset. A number is itself."""
        if isinstance(known := self.kind.known.get(name, name), int):  # type: ignore[arg-type]
            return self.lane.type(known)
        value = self.builder.load(cgutils.gep_inbounds(self.builder, self.block, _POSITION[known]))
        if name != "k":  # Told that it is fixed and not negative, LLVM moves it out of loops.
            limits = [value.type(0), value.type(2**63 - 1)]
            value.set_metadata("invariant.load", self.builder.module.add_metadata([]))
            value.set_metadata("range", self.builder.module.add_metadata(limits))
        return value

    def of(self, name: str) -> Any:
        """The address of an integer, or of a field's first real in this lane."""
        builder, kind = self.builder, self.kind
        if name in INTEGERS:
            return cgutils.gep_inbounds(builder, self.block, _POSITION[name])
        if kind.is_specialised:
            first, offset = (
                self.lane,
                kind.width * place_fields(kind.known | {"n_pieces": 0})[0][name][0],
            )
        else:
            first, offset = builder.mul(self.lane, self.integer("length")), self.integer(name)
        address = builder.bitcast(
            self.block, self.context.get_value_type(types.CPointer(types.float64))
        )
        for step in (first, HEADER, offset):
            address = cgutils.gep_inbounds(builder, address, step)
        return address

    def array(self, kind: Any, data: Any, sides: tuple[str | int, ...], spacing: int) -> Any:
        """An array that owns nothing, with `spacing` reals from one entry to the next."""
        shape, strides = [self.integer(side) for side in sides], [self.integer(8 * spacing)]
        for side in shape[:0:-1]:
            strides.insert(0, self.builder.mul(side, strides[0]))
        array = self.context.make_array(kind)(self.context, self.builder)
        self.context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None
        )
        return array._getvalue()


@extending.infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = MemoryType

    def generic_resolve(self, kind: MemoryType, name: str) -> Any:
        return kind.type_of(name)


@extending.lower_getattr_generic(MemoryType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, kind: MemoryType, w: Any, name: str) -> Any:
    if not kind.is_specialised:
        # No unrolling and no vectors. For short loops of unknown length, they triple the time of
        # the compilation and double that of an iteration.
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noimplicitfloat")
    addresses = _Addresses(context, builder, kind, w)
    if name in INTEGERS:
        return addresses.integer(name)
    if not FIELDS[name]:
        return builder.load(addresses.of(name))
    return addresses.array(kind.type_of(name), addresses.of(name), FIELDS[name], kind.width)


@extending.lower_setattr_generic(MemoryType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (w, value) = signature.args, arguments
    address = _Addresses(context, builder, kind, w).of(name)
    builder.store(context.cast(builder, value, given, kind.type_of(name)), address)


@extending.type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_of_a_lane(context: Any) -> Any:
    return lambda w, lane: w(w, types.intp) if isinstance(w, MemoryType) else None


@extending.lower_builtin(operator.getitem, MemoryType, types.intp)  # type: ignore[untyped-decorator]
def _lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.insert_value(*arguments, 1)


def spare_point(w: Memory) -> Floats:
    """Contiguous room for the x of a call. A small, specialised kernel has it on the stack.

    There it vanishes into registers, so that LLVM can vectorise the user's function over the runs.
    """
    return np.empty(w.d)


@extending.type_callable(spare_point)  # type: ignore[untyped-decorator]
def _type_of_a_point(context: Any) -> Any:
    return lambda w: types.float64[::1]


@extending.lower_builtin(spare_point, MemoryType)  # type: ignore[untyped-decorator]
def _point(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _Addresses(context, builder, signature.args[0], arguments[0])
    data = addresses.of("point")
    if addresses.kind.is_specialised and addresses.kind.known["d"] <= LARGEST_SMALL:
        room = types.UniTuple(types.float64, addresses.kind.known["d"])
        data = builder.bitcast(
            cgutils.alloca_once(builder, context.get_value_type(room)), data.type
        )
    return addresses.array(signature.return_type, data, ("d",), 1)
