"""Holding Ctrl-C back until the run's state is whole, so that the run can be resumed."""

from __future__ import annotations

import signal
import threading
from types import FrameType
from typing import Self


class Interrupts:
    """Within this context, Ctrl-C waits for the next `check` or `exposed`. A second one does not.

    Nothing changes outside the main thread, or where the program has a handler of its own.
    """

    def __init__(self) -> None:
        self._installed = False
        self._held = False
        self.exposed = _Exposure(self)
        """A context for the user's objective and for waiting, which Ctrl-C breaks at once."""

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._installed = True
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._installed and signal.getsignal(signal.SIGINT) == self._handle:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is None:
            self.check()

    def check(self) -> None:
        """Raise the interrupt that was held back, if there is one."""
        if self._held:
            self._held = False
            raise KeyboardInterrupt

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._held or self.exposed.is_open:
            self._held = False
            raise KeyboardInterrupt
        self._held = True


class _Exposure:
    def __init__(self, interrupts: Interrupts) -> None:
        self._interrupts = interrupts
        self.is_open = False

    def __enter__(self) -> None:
        self._interrupts.check()
        self.is_open = True

    def __exit__(self, *_: object) -> None:
        self.is_open = False
