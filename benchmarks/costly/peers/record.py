"""The peers' measured figures, kept in results/SUITE.json so that they need not be rerun."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

FOLDER = Path(__file__).with_name("results")


class Best(NamedTuple):
    gap: float
    peer: str


def read(suite: str, folder: Path = FOLDER) -> list[dict[str, Any]]:
    """One entry for each problem, budget and peer."""
    path = folder / f"{suite}.json"
    return json.loads(path.read_text()) if path.exists() else []


def update(suite: str, entry: dict[str, Any], folder: Path = FOLDER) -> None:
    """Add an entry, in place of any for the same problem, budget and peer."""
    merged = {(e["problem"], e["budget"], e["peer"]): e for e in [*read(suite, folder), entry]}
    lines = ",\n".join(json.dumps(merged[key]) for key in sorted(merged))
    folder.mkdir(exist_ok=True)
    # In one step, as a benchmark may be reading the file.
    draft = folder / f"{suite}.draft"
    draft.write_text(f"[\n{lines}\n]\n")
    draft.replace(folder / f"{suite}.json")


def best_peers(suite: str, budget: int, folder: Path = FOLDER) -> dict[str, Best]:
    """For each problem on record at this budget, the peer with the lowest median gap."""
    entries = [entry for entry in read(suite, folder) if entry["budget"] == budget]
    entries.sort(key=lambda entry: -entry["gap"])
    return {entry["problem"]: Best(entry["gap"], entry["peer"]) for entry in entries}
