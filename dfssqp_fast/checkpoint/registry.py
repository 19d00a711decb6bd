"""The classes that a checkpoint may hold, each under a tag that never changes.

When a class moves or is renamed, only its line here changes. Classes are imported on first use, so
that reading one method's file does not load the others.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

_BATCH = "dfssqp_fast.methods.batch"
_CALIBRATION = f"{_BATCH}.calibration"
_MODEL = "dfssqp_fast.methods.model"

CLASSES = {
    "budget": "dfssqp_fast.core.task:Budget",
    "evaluations": "dfssqp_fast.core.evaluations:Evaluations",
    "status": "dfssqp_fast.core.status:Status",
    "config": "dfssqp_ref.config:Config",
    "config.probes": "dfssqp_ref.extensions.design:ProbeDesign",
    "config.axis": "dfssqp_ref.extensions.design:Axis",
    "linearisation": "dfssqp_fast.methods.geometry.linearisation:Linearisation",
    "auto.state": "dfssqp_fast.methods.auto:AutoState",
    "model.state": f"{_MODEL}.state:ModelState",
    "model.earlier": f"{_MODEL}.state:EarlierCalls",
    "model.check": f"{_MODEL}.design.check:Check",
    "model.calls": f"{_MODEL}.data.calls:Calls",
    "model.groups": f"{_MODEL}.data.groups:Groups",
    "batch.state": f"{_BATCH}.method:BatchState",
    "batch.iteration": f"{_BATCH}.iteration:Iteration",
    "batch.plan": f"{_BATCH}.iteration:Plan",
    "batch.iterate": f"{_BATCH}.step:Iterate",
    "batch.slope_sums": f"{_BATCH}.sums:SlopeSums",
    "batch.curvature_sums": f"{_BATCH}.sums:CurvatureSums",
    "batch.unit_search": f"{_CALIBRATION}.units:UnitSearch",
    "batch.start_search": f"{_CALIBRATION}.start_search:StartSearch",
    "batch.search_state": f"{_CALIBRATION}.search_state:SearchState",
    "batch.stencil_phase": f"{_CALIBRATION}.trust_region:StencilPhase",
    "batch.stencil": f"{_CALIBRATION}.stencil:Stencil",
    "batch.line_search": f"{_CALIBRATION}.trust_region:LineSearch",
    "batch.radius_scan": f"{_CALIBRATION}.radius_scan:RadiusScan",
    "batch.probe_axes": f"{_CALIBRATION}.axes:ProbeAxes",
    "batch.slope_check": f"{_CALIBRATION}.slope_check:SlopeCheck",
    "batch.calibration": f"{_CALIBRATION}.allocation:Calibration",
    "batch.termination": f"{_CALIBRATION}.phase:Termination",
}
_TAGS = {place: tag for tag, place in CLASSES.items()}


class UnknownRecordError(ValueError):
    """The data has a tag, or fields of a record, that this version of the library lacks."""


def tag_of(kind: type) -> str:
    place = f"{kind.__module__}:{kind.__qualname__}"
    if place not in _TAGS:
        raise TypeError(f"A checkpoint cannot hold a {place}: it has no tag in {__name__}.")
    return _TAGS[place]


def class_of(tag: str) -> Any:
    if tag not in CLASSES:
        raise UnknownRecordError(f"unknown class {tag!r}")
    return resolve_name(CLASSES[tag])
