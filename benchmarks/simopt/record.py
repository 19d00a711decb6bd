"""The answers of SimOpt's solvers, kept in results.json so that they need not be rerun."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.simopt.scoring import Answer

PATH = Path(__file__).with_name("results.json")


def read(name: str, path: Path = PATH) -> dict[str, list[Answer]]:
    """Each solver's answers to one problem."""
    answers: dict[str, list[Answer]] = {}
    for entry in _entries(path):
        if entry["problem"] == name:
            answer = Answer(entry["x"], entry["blocks"], violation=entry.get("violation"))
            answers.setdefault(entry["solver"], []).append(answer)
    return answers


def update(
    name: str, solver: str, version: str, answers: Sequence[Answer], path: Path = PATH
) -> None:
    """Replace one solver's answers to one problem."""
    entries = [e for e in _entries(path) if (e["problem"], e["solver"]) != (name, solver)]
    label = {"problem": name, "solver": solver, "version": version}
    entries += [
        {**label, "run": run, "score": float(f"{a.score:.8g}"), "x": a.x, "blocks": a.blocks}
        | ({} if a.violation is None else {"violation": a.violation})
        for run, a in enumerate(answers)
    ]
    entries.sort(key=lambda entry: (entry["problem"], entry["solver"], entry["run"]))
    path.write_text("[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n")


def _entries(path: Path) -> list[dict[str, Any]]:
    return json.loads(path.read_text()) if path.exists() else []
