"""The peers' measured figures, kept in results.json so that they need not be rerun."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

PATH = Path(__file__).with_name("results.json")


class Best(NamedTuple):
    gap: float
    peer: str


def read(path: Path = PATH) -> list[dict[str, Any]]:
    """One entry for each problem, budget and peer."""
    return json.loads(path.read_text()) if path.exists() else []


def update(entries: list[dict[str, Any]], path: Path = PATH) -> None:
    """Add entries, in place of any for the same problem, budget and peer."""
    merged = {(e["suite"], e["problem"], e["budget"], e["peer"]): e for e in read(path) + entries}
    lines = ",\n".join(json.dumps(merged[key]) for key in sorted(merged))
    path.write_text(f"[\n{lines}\n]\n")


def best_peers(budget: int, path: Path = PATH) -> dict[str, Best]:
    """For each problem on record at this budget, the peer with the lowest median gap."""
    entries = sorted((e for e in read(path) if e["budget"] == budget), key=lambda e: -e["gap"])
    return {entry["problem"]: Best(entry["gap"], entry["peer"]) for entry in entries}
