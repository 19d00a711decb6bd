"""The format's version, and the steps that bring an older file up to it.

A file names the engines' records and their fields. A new field with a default needs nothing here.
Any other change to what is stored needs a step at the end of `STEPS`, which raises the version.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

Tag = dict[str, Any]

STEPS: list[Callable[[Tag], Tag]] = []
"""Step i rewrites a {"record": ...}, {"dict": ...} or other tag from version i + 1 to i + 2."""


def current_version() -> int:
    return 1 + len(STEPS)


def upgrade(state: Any, version: int) -> Any:
    """The encoded `state` of a file of `version`, as the current version would write it."""
    for step in STEPS[version - 1 :]:
        state = _rewrite(state, step)
    return state


def _rewrite(node: Any, step: Callable[[Tag], Tag]) -> Any:
    """Apply `step` to every tag, the innermost first."""
    if isinstance(node, list):
        return [_rewrite(entry, step) for entry in node]
    if not isinstance(node, dict):
        return node
    tag = dict(node)
    for key in tag.keys() & {"dict", "fields"}:
        tag[key] = {name: _rewrite(entry, step) for name, entry in tag[key].items()}
    if "tuple" in tag:
        tag["tuple"] = _rewrite(tag["tuple"], step)
    return step(tag)
