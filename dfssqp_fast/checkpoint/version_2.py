"""Reading format version 2, in which the model method's state held its fit and not its calls."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfssqp_fast.checkpoint.codec import Encoder, decode
from dfssqp_fast.checkpoint.version_1 import Node
from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Ints, State

_KEPT = (
    *("precision", "start", "x", "tangent", "halt"),
    *("nfev", "nit", "set_aside", "precise", "earlier"),
)
"""The fields of "model.state" that version 3 has too."""
_NO_FIT: Node = {"dict": {}}


def to_version_3(state: Node, arrays: bytes) -> tuple[Node, bytes]:
    """The model's record is filled from the run's calls, and its fit is left to be found again."""
    entries = state["dict"]
    if entries["problem"]["dict"]["config"] is not None or entries["method"] not in (
        "model",
        "auto",
    ):
        return state, arrays
    run, encoder = entries["run"]["dict"], Encoder()
    encoder.size = len(arrays)
    problem, method = decode(entries["problem"], arrays), run["method"]["dict"]
    calls = _record("model.calls", encoder, _calls(decode(run["calls"], arrays), problem))
    if entries["method"] == "model":
        _upgrade_model(method, calls, encoder, arrays)
    else:
        _upgrade_auto(method, calls, encoder, arrays)
    return state, b"".join((arrays, *encoder.blocks))


def _upgrade_auto(method: Node, calls: Node, encoder: Encoder, arrays: bytes) -> None:
    """A model method that has begun holds the record, and counts the calls before it too."""
    auto, inner = method["progress"]["fields"], method["method"]["dict"]
    method["calls"] = calls
    if auto["method"] != "model":
        return
    _upgrade_model(inner, calls, encoder, arrays)
    if inner["progress"] is None or inner["progress"]["fields"]["groups"] is None:
        inner["progress"] = None
        return
    method["calls"] = None
    for name in ("nfev", "nit"):
        inner["progress"]["fields"][name] += auto[name]
        auto[name] = 0


def _upgrade_model(method: Node, calls: Node, encoder: Encoder, arrays: bytes) -> None:
    del method["warm"]
    method["fit"] = _NO_FIT
    if method["progress"] is None:
        return
    old = method["progress"]["fields"]
    groups = old["record"] and _groups(decode({"dict": old["record"]["fields"]}, arrays))
    new = {"calls": calls, "groups": groups and _record("model.groups", encoder, groups)}
    method["progress"]["fields"] = {name: old[name] for name in _KEPT} | new


def _record(tag: str, encoder: Encoder, fields: State) -> Node:
    return {"record": tag, "fields": encoder.encode(fields)["dict"]}


def _calls(saved: State, problem: State) -> State:
    """In the free variables. Earlier calls beyond the bounds stay only in the fit's groups."""
    table, lower, upper = saved["rows"], problem["lower bounds"], problem["upper bounds"]
    table = table[((lower <= table.x) & (table.x <= upper)).all(axis=1)]
    if problem.get("noisy rows") is not None:
        table = table.widened(1)
    return {
        "x": table.x[:, lower < upper],
        "outputs": np.column_stack((table.fun, table.constraints)),
        "sample": np.where(table.sample == ABSENT, ABSENT, -2 - _ranks(table.sample)),
        "batch": table.batch,
    }


def _ranks(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _groups(old: dict[str, Any]) -> State:
    """The objective and the noisy rows go onto one axis. The batches were not noted."""
    means, scatter = old["means"][..., None], old["scatter"][..., None, None]
    if old["constraint_means"] is not None:
        means, scatter = np.dstack((means, old["constraint_means"])), old["joint_scatter"]
    sums = {"means": means, "scatter": scatter, "batch": np.full(len(means), -1)}
    return {name: old[name] for name in ("points", "calls", "counts")} | sums
