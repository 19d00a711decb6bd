"""The format's version, and the migrations that bring an older file up to it.

A file holds each record's tag and the names of its fields. A new field with a default needs nothing
here. Any other change to what is stored needs a function at the end of `MIGRATIONS`.
"""

from __future__ import annotations

from collections.abc import Callable

from dfssqp_fast.checkpoint.version_1 import Node, to_version_2
from dfssqp_fast.checkpoint.version_2 import to_version_3

MIGRATIONS: list[Callable[[Node, bytes], tuple[Node, bytes]]] = [to_version_2, to_version_3]
"""Number i rewrites the encoded state and arrays of version i + 1 as version i + 2 has them."""


def current_version() -> int:
    return 1 + len(MIGRATIONS)


def upgrade(state: Node, arrays: bytes, version: int) -> tuple[Node, bytes]:
    """The contents of a file of `version`, as the current version would write them."""
    for migrate in MIGRATIONS[version - 1 :]:
        state, arrays = migrate(state, arrays)
    return state, arrays
