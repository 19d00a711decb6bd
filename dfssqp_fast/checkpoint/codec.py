"""A `State` as JSON and one block of array bytes, and back, bit for bit."""

from __future__ import annotations

import dataclasses
import inspect
import math
import re
from enum import Enum
from typing import Any

import numpy as np

from dfssqp_fast.checkpoint.registry import UnknownRecordError, class_of, tag_of
from dfssqp_ref.laws import DirectionLaw, Rademacher

_DTYPE = re.compile(r"[<|][biuf][1248]")
_LONG_TUPLE = 16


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
        place = {"dtype": dtype.str, "shape": array.shape, "order": order, "offset": self.size}
        self.blocks.append(array.astype(dtype, copy=False).tobytes(order))
        self.size += array.nbytes
        return place


def _fields(record: Any) -> dict[str, Any]:
    if isinstance(record, tuple):
        return dict(record._asdict())  # type: ignore[attr-defined]
    return {f.name: getattr(record, f.name) for f in dataclasses.fields(record) if f.init}


def decode(node: Any, block: bytes) -> Any:
    """The inverse of `Encoder.encode`. Builds only the registry's classes, from plain data."""
    match node:
        case list():
            return [decode(entry, block) for entry in node]
        case {"float": text}:
            return float(text)
        case {"array": place}:
            return _array(place, block)
        case {"floats": place}:
            return tuple(_array(place, block).tolist())
        case {"tuple": entries}:
            return tuple(decode(entries, block))
        case {"dict": entries}:
            return {key: decode(entry, block) for key, entry in entries.items()}
        case {"law": pieces}:
            law = DirectionLaw(tuple(map(tuple, pieces)))
            return Rademacher() if law == Rademacher() else law
        case {"enum": name, "name": member}:
            return class_of(name)[member]
        case {"record": name, "fields": fields}:
            return _record(name, decode({"dict": fields}, block))
        case dict():
            raise ValueError(f"unknown tag {list(node)}")
    return node


def _array(place: dict[str, Any], block: bytes) -> np.ndarray[Any, Any]:
    if not _DTYPE.fullmatch(place["dtype"]):
        raise ValueError(f"unknown dtype {place['dtype']!r}")
    flat = np.frombuffer(block, place["dtype"], math.prod(place["shape"]), place["offset"])
    return flat.astype(flat.dtype.newbyteorder("=")).reshape(place["shape"], order=place["order"])


def _record(name: str, fields: dict[str, Any]) -> Any:
    kind = class_of(name)
    try:
        inspect.signature(kind).bind(**fields)
    except TypeError as error:
        raise UnknownRecordError(f"{name}: {error}") from None
    return kind(**fields)
