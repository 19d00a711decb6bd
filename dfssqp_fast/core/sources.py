"""A digest of source files, by which a cache knows that its machine code is stale."""

from __future__ import annotations

import hashlib
import os
import re
import time
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^(?:from|import) dfssqp_fast\.([\w.]+)", re.MULTILINE)

_IMPORTED_AT = time.time()
"""The package imports this module first, so Python has read all its other files since."""


def source_digest(path: Path) -> str:
    """A hash of a file and of the package's files that it imports, directly or not.

    A file that has changed since the package was imported may not be what Python is running. The
    digest is then random, so that it matches nothing that was cached, or ever will be.
    """
    sources: dict[Path, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in sources:
            sources[file] = file.read_bytes()
            for name in _IMPORT.findall(sources[file]):
                target = _PACKAGE.joinpath(*name.decode().split("."))
                waiting += target.glob("*.py") if target.is_dir() else [target.with_suffix(".py")]
    states = map(os.stat, sources)
    if any(max(state.st_mtime, state.st_ctime) >= _IMPORTED_AT for state in states):
        return os.urandom(32).hex()
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()
