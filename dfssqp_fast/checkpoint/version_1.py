"""Reading format version 1, which named each class by its place in the code."""

from __future__ import annotations

from typing import Any

Node = dict[str, Any]

TAGS = {
    "dfssqp_fast.engine:Budget": "budget",
    "dfssqp_fast.outcome:Status": "status",
    "dfssqp_ref.config:Config": "config",
    "dfssqp_ref.extensions.design:ProbeDesign": "config.probes",
    "dfssqp_ref.extensions.design:Axis": "config.axis",
    "dfssqp_fast.geometry.linearisation:Linearisation": "linearisation",
    "dfssqp_fast.batched.engine:Progress": "batch.state",
    "dfssqp_fast.batched.iteration:Iteration": "batch.iteration",
    "dfssqp_fast.batched.iteration:Plan": "batch.plan",
    "dfssqp_fast.batched.step:Iterate": "batch.iterate",
    "dfssqp_fast.batched.tally:SlopeTally": "batch.slope_sums",
    "dfssqp_fast.batched.tally:CurvatureTally": "batch.curvature_sums",
    "dfssqp_fast.calibration.units:UnitSearch": "batch.unit_search",
    "dfssqp_fast.calibration.scouting:Scouting": "batch.start_search",
    "dfssqp_fast.calibration.walk:Walk": "batch.search_state",
    "dfssqp_fast.calibration.approach:Survey": "batch.stencil_phase",
    "dfssqp_fast.calibration.stencil:Stencil": "batch.stencil",
    "dfssqp_fast.calibration.approach:Trial": "batch.line_search",
    "dfssqp_fast.calibration.ladder:Ladder": "batch.radius_scan",
    "dfssqp_fast.calibration.axes:Frame": "batch.probe_axes",
    "dfssqp_fast.calibration.audit:Audit": "batch.slope_check",
    "dfssqp_fast.calibration.allocation:Calibration": "batch.calibration",
    "dfssqp_fast.calibration.phase:Halt": "batch.termination",
}
FIELDS: dict[str, dict[str, str]] = {
    "batch.iteration": {"tally": "sums"},
    "batch.plan": {"walk": "search", "drift": "bias_per_distance"},
    "batch.iterate": {"bending": "constraint_hessian"},
    "batch.unit_search": {"doubtful": "undecided", "reach": "distances"},
    "batch.search_state": {
        "blank": "no_signal",
        "smooth": "smooth_noise",
        "quiet": "noise_free",
        "widest": "max_radius",
        "reach": "trust_radius",
    },
    "batch.stencil_phase": {"walk": "search"},
    "batch.line_search": {"walk": "search"},
    "batch.radius_scan": {"walk": "search", "frame": "basis", "at_least": "min_evaluations"},
    "batch.probe_axes": {"widest": "max_radii", "behind": "central_radii"},
    "batch.calibration": {"walk": "search", "drift": "bias_per_distance"},
}
"""For each tag, the fields that have another name in version 2."""
RUN_KEYS = {"engine": "method", "engine_budget": "method_budget", "witnesses": "objective_check"}


def to_version_2(state: Node, arrays: bytes) -> tuple[Node, bytes]:
    """Version 1 knew no choice of method: the batch method ran, unless a `Config` was given."""
    entries = _tagged(state)["dict"]
    config, run = entries["problem"]["dict"]["config"], entries["run"]["dict"]
    method = "batch" if config is None else "auto"
    return {"dict": entries | {"method": method, "run": {"dict": _renamed(run, RUN_KEYS)}}}, arrays


def _tagged(node: Any) -> Any:
    match node:
        case list():
            return [_tagged(entry) for entry in node]
        case {"tuple": entries}:
            return {"tuple": _tagged(entries)}
        case {"dict": entries}:
            return {"dict": {key: _tagged(entry) for key, entry in entries.items()}}
        case {"enum": place}:
            return node | {"enum": TAGS.get(place, place)}
        case {"record": place, "fields": fields}:
            tag, fields = TAGS.get(place, place), _tagged({"dict": fields})["dict"]
            return {"record": tag, "fields": _renamed(fields, FIELDS.get(tag, {}))}
    return node


def _renamed(entries: Node, names: dict[str, str]) -> Node:
    return {names.get(key, key): entry for key, entry in entries.items()}
