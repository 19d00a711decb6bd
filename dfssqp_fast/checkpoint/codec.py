"""A `State` as JSON and one block of array bytes, and back, bit for bit."""

from __future__ import annotations

import dataclasses
import inspect
import math
import re
from enum import Enum
from typing import Any

import numpy as np

from dfssqp_fast.checkpoint.limits import MAX_EMPTY_EXTENT
from dfssqp_fast.checkpoint.registry import UnknownRecordError, class_of, tag_of
from dfssqp_fast.inputs.values import show
from dfssqp_ref.laws import DirectionLaw, Rademacher

_DTYPE = re.compile(r"[<|][biuf][1248]")
_LONG_TUPLE = 16
_MOST_DIMENSIONS = 32


class Encoder:
    """Every JSON object in the output is a tag that says what it stands for.

    Attributes:
        blocks: the arrays' bytes, in the order of their offsets.
    """

    def __init__(self) -> None:
        self.blocks: list[bytes] = []
        self.size = 0

    def encode(self, value: Any) -> Any:
        if isinstance(value, Enum):
            return {"enum": tag_of(type(value)), "name": value.name}
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if value is None or isinstance(value, int | str):
            return value
        if isinstance(value, np.ndarray):
            return {"array": self._store(value)}
        if isinstance(value, DirectionLaw):
            return {"law": [list(piece) for piece in value.pieces]}
        if isinstance(value, list):
            return [self.encode(entry) for entry in value]
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            return {"dict": self._entries(value)}
        if type(value) is tuple:
            if len(value) >= _LONG_TUPLE and all(isinstance(entry, float) for entry in value):
                return {"floats": self._store(np.array(value))}
            return {"tuple": self.encode(list(value))}
        return {"record": tag_of(type(value)), "fields": self._entries(_fields(value))}

    def _entries(self, mapping: dict[str, Any]) -> dict[str, Any]:
        return {key: self.encode(entry) for key, entry in mapping.items()}

    def _store(self, array: np.ndarray[Any, Any]) -> dict[str, Any]:
        dtype = array.dtype.newbyteorder("<")
        if not _DTYPE.fullmatch(dtype.str):
            raise TypeError(f"A checkpoint cannot hold an array of {array.dtype}.")
        # The layout decides the order of BLAS's sums, and so the last bits of what follows.
        order: Any = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
        place = {"dtype": dtype.str, "shape": [*array.shape], "order": order, "offset": self.size}
        self.blocks.append(array.astype(dtype, copy=False).tobytes(order))
        self.size += array.nbytes
        return place


def _fields(record: Any) -> dict[str, Any]:
    if isinstance(record, tuple):
        return dict(record._asdict())  # type: ignore[attr-defined]
    return {f.name: getattr(record, f.name) for f in dataclasses.fields(record) if f.init}


def decode(node: Any, block: bytes) -> Any:
    """The inverse of `Encoder.encode`. Builds only the registry's classes, from plain data."""
    return _Decoder(block).decode(node)


class _Decoder:
    """All the arrays together may take no more room than `block`, wherever they claim to be."""

    def __init__(self, block: bytes) -> None:
        self._block = block
        self._unclaimed = len(block)

    def decode(self, node: Any) -> Any:
        match node:
            case list():
                return [self.decode(entry) for entry in node]
            case {"float": "nan" | "inf" | "-inf" as text}:
                return float(text)
            case {"array": place}:
                return self._array(place)
            case {"floats": {"dtype": "<f8", "shape": [_]} as place}:
                return tuple(self._array(place).tolist())
            case {"tuple": list(entries)}:
                return tuple(self.decode(entries))
            case {"dict": dict(entries)}:
                return {key: self.decode(entry) for key, entry in entries.items()}
            case {"law": list(pieces)} if all(type(n) is float for each in pieces for n in each):
                law = DirectionLaw(tuple(map(tuple, pieces)))
                return Rademacher() if law == Rademacher() else law
            case {"enum": str(name), "name": str(member)}:
                return _member(name, member)
            case {"record": str(name), "fields": dict(fields)}:
                return _record(name, class_of(name), self.decode({"dict": fields}))
            case dict():
                raise ValueError(f"{show(node)} stands for no value")
        return node

    def _array(self, place: Any) -> np.ndarray[Any, Any]:
        match place:
            case {
                "dtype": str(name),
                "shape": list(shape),
                "order": "C" | "F",
                "offset": start,
            } if (
                _DTYPE.fullmatch(name)
                and len(shape) <= _MOST_DIMENSIONS
                and all(type(n) is int and n >= 0 for n in (start, *shape))
            ):
                dtype, count = np.dtype(name), math.prod(shape)
            case _:
                raise ValueError(f"{show(place)} is not the place of an array")
        self._unclaimed -= count * dtype.itemsize
        extent = math.prod(filter(None, shape))
        if self._unclaimed < 0 or extent > max(len(self._block), MAX_EMPTY_EXTENT):
            raise ValueError(f"it declares an array of shape {show(shape)}, which it does not hold")
        flat = np.frombuffer(self._block, dtype, count, start)
        if dtype.kind == "b" and flat.view(np.uint8).max(initial=0) > 1:
            raise ValueError("an array of booleans holds other numbers")
        return flat.astype(dtype.newbyteorder("=")).reshape(shape, order=place["order"])


def _member(name: str, member: str) -> Enum:
    kind = class_of(name)
    if not issubclass(kind, Enum) or member not in kind.__members__:
        raise UnknownRecordError(f"{name} has no member {member!r}")
    return kind[member]  # type: ignore[no-any-return]


def _record(name: str, kind: Any, fields: dict[str, Any]) -> Any:
    if issubclass(kind, Enum):
        raise ValueError(f"{name} is not a record")
    try:
        inspect.signature(kind).bind(**fields)
    except TypeError as error:
        raise UnknownRecordError(f"{name}: {error}") from None
    return kind(**fields)
