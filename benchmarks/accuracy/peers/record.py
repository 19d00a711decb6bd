"""The measured errors, kept in results.json so that one solver can be run again alone."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

OURS = "dfssqp"
PATH = Path(__file__).with_name("results.json")


def load() -> dict[str, Any]:
    """Entries by "solver noise problem", each with its median `error` and its `runs`."""
    entries = json.loads(PATH.read_text(encoding="utf-8")) if PATH.exists() else {}
    # JSON has no infinity: null says that most runs diverged.
    return {
        key: entry | {"error": float("inf") if entry["error"] is None else entry["error"]}
        for key, entry in entries.items()
    }


def update(entries: dict[str, Any]) -> None:
    """Replace these entries, and keep the others. One entry a line, for readable diffs."""
    lines = [
        f'"{key}": {json.dumps(entry).replace("Infinity", "null")}'
        for key, entry in sorted((load() | entries).items())
    ]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def best_peer(noise: str, name: str) -> tuple[str, float]:
    """The peer with the least error on a problem, and that error."""
    errors = {
        solver: entry["error"]
        for key, entry in load().items()
        for solver, *cell in [key.split()]
        if cell == [noise, name] and solver != OURS
    }
    return min(errors.items(), key=lambda item: item[1])
