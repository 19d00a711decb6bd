"""Work as it travels to a worker, and failures as they travel back."""

from __future__ import annotations

import os
import pickle
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.evaluation.generators import Reseeder, find_generators

_UNPACKED: dict[str, tuple[Callable[..., Any], Reseeder]] = {}
"""A worker unpacks a job once, however many of its parts it is sent."""
_MOST_UNPACKED = 4


class Job:
    """A function that any pickler can send, though it be a lambda or a closure.

    It is called with a part, (key, arguments). In a worker, the random generators that the
    function has captured are first reseeded from `key`. The user's own are never touched.
    """

    def __init__(self, work: Callable[..., Any], noisy: object) -> None:
        self._contents: tuple[Callable[..., Any], object] | None = (work, noisy)
        self._packed = b""
        self._name = uuid.uuid4().hex
        self._home = os.getpid()
        self._originals = {id(generator) for generator in find_generators(noisy)}

    def __getstate__(self) -> dict[str, Any]:
        self.pack()
        return {**vars(self), "_contents": None}

    def pack(self) -> None:
        if not self._packed:
            try:
                self._packed = cloudpickle.dumps(self._contents)
            except Exception as error:
                raise InputError(
                    f"The functions cannot be sent to the workers: {error}. Open files, locks and "
                    "connections inside the function, or use a ThreadPoolExecutor as workers."
                ) from error

    def __call__(self, part: tuple[tuple[int, ...], tuple[Any, ...]]) -> Any:
        key, arguments = part
        work, reseeder = self._unpack()
        reseeder.reseed(key)
        return work(*arguments)

    def _unpack(self) -> tuple[Callable[..., Any], Reseeder]:
        at_home = os.getpid() == self._home
        if at_home and self._contents is not None:
            return self._contents[0], Reseeder(())
        unpacked = _UNPACKED.get(self._name)
        if unpacked is None:
            work, noisy = self._contents or pickle.loads(self._packed)
            originals = self._originals if at_home else ()
            copies = [each for each in find_generators(noisy) if id(each) not in originals]
            unpacked = _UNPACKED.setdefault(self._name, (work, Reseeder(copies)))
            for name in list(_UNPACKED)[:-_MOST_UNPACKED]:
                _UNPACKED.pop(name, None)
        return unpacked


@dataclass
class Failure:
    """An exception that is returned, not raised, so that the values before it come back too."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        trace = "".join(traceback.format_exception(self.error))
        try:
            packed = cloudpickle.dumps(self.error)
            pickle.loads(packed)
        except Exception:
            packed = pickle.dumps(RuntimeError(f"{type(self.error).__name__}: {self.error}"))
        return _arrived, (packed, trace)


def _arrived(packed: bytes, trace: str) -> Failure:
    error = pickle.loads(packed)
    error.add_note(f"In the worker:\n{trace}")
    return Failure(error)
