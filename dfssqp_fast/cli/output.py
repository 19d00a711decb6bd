"""Where a command's output goes: standard output is kept for the result, and plots to files."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from dfssqp_fast.core.errors import InputError

_STDOUT, _STDERR = 1, 2


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Redirects the descriptor too, since subprocesses and compiled code bypass `sys.stdout`."""
    _flush()
    original = os.dup(_STDOUT)
    try:
        os.dup2(_STDERR, _STDOUT)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(original, _STDOUT)
        os.close(original)


def check_plot(path: Path) -> None:
    """Fail now rather than after the work."""
    from dfssqp_fast.results.plotting import file_formats

    if path.suffix[1:].lower() not in file_formats() or not path.parent.is_dir():
        raise InputError(f"--plot needs a .png, .pdf or .svg file in an existing folder: {path}")


def _flush() -> None:
    sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
