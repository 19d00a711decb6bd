"""Runs on file: the record of other solvers' results, and the dump of every run.

records/SUITE.jsonl has a line for each problem, noise, budget and solver. A line holds a list
for each field of `Trial` that it keeps, with a value for each run. null is infinite there.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runner.trial import Trial

FOLDER = Path(__file__).parents[1] / "records"
KEY = ("name", "noise", "budget", "solver")
FIGURES = ("gap", "excess", "error", "value", "limit_violation", "blocks", "seconds", "nfev")


def read(suite: str) -> list[Trial]:
    """Every run on record. Where only a median was kept, it stands as one run."""
    trials = []
    for entry in _entries(suite):
        key, kept = {name: entry[name] for name in KEY}, [f for f in FIGURES if f in entry]
        for values in zip(*(entry[figure] for figure in kept), strict=True):
            values = [np.inf if value is None else value for value in values]
            trials.append(Trial(**key, **dict(zip(kept, values, strict=True))))
    return trials


def update(suite: str, trials: Sequence[Trial], measure: str, versions: dict[str, str]) -> None:
    """Add these runs, in place of any with the same problem, noise, budget and solver."""
    entries = {tuple(entry[name] for name in KEY): entry for entry in _entries(suite)}
    kept, alike = (measure, "limit_violation", "blocks", "seconds", "nfev"), defaultdict(list)
    for trial in trials:
        alike[tuple(getattr(trial, name) for name in KEY)].append(trial)
    for key, runs in alike.items():
        columns = {figure: [getattr(run, figure) for run in runs] for figure in kept}
        entries[key] = dict(zip(KEY, key, strict=True)) | {"version": versions[runs[0].solver]}
        entries[key] |= {f: each for f, each in columns.items() if not np.isnan(each[0]).all()}
    # In one step, as another benchmark may be reading the file.
    draft = FOLDER / f"{suite}.draft"
    draft.write_text("".join(_line(entries[key]) for key in sorted(entries)), "utf-8")
    draft.replace(draft.with_suffix(".jsonl"))


def dump(path: Path, trial: Trial, **labels: Any) -> None:
    """Append one run to a file of JSON lines."""
    with path.open("a", encoding="utf-8") as file:
        file.write(_line(labels | asdict(trial)))


def _entries(suite: str) -> list[dict[str, Any]]:
    path = FOLDER / f"{suite}.jsonl"
    return list(map(json.loads, path.read_text("utf-8").splitlines())) if path.exists() else []


def _line(entry: dict[str, Any]) -> str:
    """JSON has neither NaN nor infinity, so null stands for both."""
    return json.dumps(json.loads(json.dumps(entry), parse_constant=lambda name: None)) + "\n"
