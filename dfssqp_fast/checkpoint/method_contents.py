"""What each method's saved state must look like. `contents.py` names the sizes in the shapes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dfssqp_fast.checkpoint.forms import Array, Checker, Sizes, require
from dfssqp_fast.checkpoint.limits import MAX_MODEL_POINTS, most_calls_in_a_batch
from dfssqp_fast.checkpoint.registry import class_of
from dfssqp_fast.core.types import State
from dfssqp_fast.inputs import Setup
from dfssqp_ref import Config, require_runnable

SHAPES = {
    "evaluations": {"n all": "x", "n": "fun batch sample", "n k": "constraints"},
    "linearisation": {"d": "point", "m": "values", "m d": "jacobian", "rows": "lower upper"},
    "model.state": {"d": "start x given", "d t": "tangent", "n w": "valleys"},
    "model.check": {"n d": "points"},
    "model.earlier": {"2 d": "hull", "n": "stray"},
    "model.calls": {"n d": "x", "n k": "outputs", "n": "sample batch"},
    "model.groups": {
        "groups size d": "points",
        "groups size": "calls counts",
        "groups size k": "means",
        "groups size size k k": "scatter",
        "groups": "batch",
    },
    "batch.plan": {"d": "bias_per_distance"},
    "batch.iterate": {
        "rows": "multipliers active",
        "d": "slopes move",
        "d d": "constraint_hessian inverse",
    },
    "batch.slope_sums": {
        "d": "origin position_sum position_squares",
        "n": "counts totals squares degrees",
        "n d": "positions",
    },
    "batch.curvature_sums": {"d d": "prior counts totals squares"},
    "batch.unit_search": {"d": "units undecided distances", "d m": "responses"},
    "batch.start_search": {"d": "units scale", "n d": "points"},
    "batch.search_state": {
        "d": "x units radii two_sided no_signal",
        "rows": "multipliers",
        "d d": "hessian lagrangian",
    },
    "batch.stencil_phase": {"d": "scale"},
    "batch.stencil": {"d": "point radii one_sided centre", "n d": "directions", "n": "lengths"},
    "batch.line_search": {"d": "scale", "n": "fractions", "n d": "points", "n m": "constraints"},
    "batch.radius_scan": {
        "d": "scale",
        "n d": "centres",
        "2 n d levels": "values",
        "d levels": "measured wanted",
    },
    "batch.probe_axes": {"d d": "axes", "d": "one_sided max_radii free central_radii"},
    "batch.slope_check": {"d": "scale", "n d": "axes", "n 2": "ends", "n": "expected errors"},
    "batch.calibration": {"rows": "multipliers", "d": "bias_per_distance"},
    "batch.termination": {"d": "x"},
}
"""For each tag, the names of the record's arrays by their shape."""
_WITHOUT_NAN = {
    "linearisation": "point jacobian",
    "model.state": "start x",
    "model.check": "points",
    "model.calls": "x",
    "model.groups": "points means scatter",
    "batch.unit_search": "units distances",
    "batch.start_search": "scale points",
    "batch.stencil_phase": "scale",
    "batch.stencil": "point radii centre directions lengths",
    "batch.line_search": "scale points",
    "batch.radius_scan": "scale",
    "batch.probe_axes": "axes max_radii",
    "batch.slope_check": "scale axes ends",
}
"""A NaN in one of these would reach the points at which the objective is called."""
_PLACE = "run.method"


def check_method(state: State, setup: Setup, sizes: Sizes) -> None:
    name = setup.chosen_method
    if name == "paper":
        assert setup.config is not None
        _check_paper(state, setup.config, sizes)
        return
    checker, place = Checker(sizes, SHAPES, _WITHOUT_NAN, _rules(sizes["d"], setup.config)), _PLACE
    if name == "auto":
        form = {"progress": class_of("auto.state"), "calls": class_of("model.calls") | None}
        checker.check(state, form | {"method": dict}, place)
        name, state, place = state["progress"].method, state["method"], f"{place}.method"
        require(name in ("model", "batch"), f"{_PLACE} names no method")
    if name == "model":
        checker.check(state, {"progress": class_of("model.state") | None, "fit": Any}, place)
    else:
        checker.check(state, {"progress": class_of("batch.state")}, place)


def _check_paper(state: State, config: Config, sizes: Sizes) -> None:
    """Its fields are copied into the memory of compiled code, which checks no index."""
    from dfssqp_fast.methods.paper.kernel import layout

    d, is_small = sizes["d"], sizes["d"] <= layout.LARGEST_SMALL
    sides = {
        "hessian_side": d if is_small or config.hessian else 0,
        "covariance_side": d if is_small or config.covariance else 0,
    }
    fields = {name: Array(" ".join(map(str, shape))) for name, shape in layout.KEPT.items()}
    fields |= {name: float for name, shape in layout.KEPT.items() if not shape}  # type: ignore[misc]
    Checker(sizes | sides).check(state, {"k": int, "precise": bool, "fields": fields}, _PLACE)
    require(len(state["fields"]) == len(fields), f"{_PLACE} has a field that is not kept")
    names = (*layout.TALLIES, "window_start", "outer_count", "shortened_count")
    counts = np.hstack([state["fields"][name] for name in names])
    require(((counts >= -1) & (counts < np.inf)).all(), f"{_PLACE} has a count that is none")


def _rules(d: int, config: Config | None) -> dict[str, Callable[[Any], None]]:
    most = most_calls_in_a_batch(d, config)
    return {
        "config.probes": partial(_check_design, d, most),
        "auto.state": partial(_check_auto, d),
        "model.state": _check_model,
        "model.groups": _check_groups,
        "batch.state": _check_batch,
        "batch.plan": _check_has_design,
        "batch.calibration": _check_has_design,
        "batch.iteration": _check_iteration,
        "batch.search_state": lambda each: _check_size(each.replicates * (2 + 4 * d), most),
        "batch.start_search": lambda each: _check_size(len(each.points), most),
        "batch.line_search": lambda each: _check_size(len(each.points), most),
        "batch.radius_scan": lambda each: _check_size(each.centres.size, most),
        "batch.stencil": lambda each: require(len(each.lengths) <= d, "a stencil is too large"),
        "batch.slope_check": lambda each: _check_size(each.replicates * each.ends.size, most),
    }


def _check_size(calls: int, most: int) -> None:
    require(0 < calls <= most, f"it plans a batch of {calls:,} calls, and the limit is {most:,}")


def _check_design(d: int, most: int, design: Any) -> None:
    vectors = (design.axes, design.scale, design.hessian, *design.hessian)
    lengths = {*map(len, vectors), *(len(axis.direction) for axis in design.axes)}
    require(lengths == {d}, "its probes do not fit the variables")
    counts = [design.curvature_probes, design.curvature_rungs, design.centre_probes]
    counts += [min(axis.pairs, default=0) for axis in design.axes]
    require(min(counts) > 0, "its design lacks some probes")
    require(not min(design.rounding, design.quantum) < 0, "its design has a negative error")
    schedule = design.curvature_schedule
    require(len(schedule) and max(map(max, schedule)) < d, "its curvature schedule is out of range")
    _check_size(design.evaluations, most)


def _check_has_design(plan: Any) -> None:
    require(plan.config.probes is not None, "its plan lacks a design")
    require_runnable(plan.config)


def _check_iteration(iteration: Any) -> None:
    fits = iteration.sums.counts.size == iteration.plan.layout.sizes.size
    require(fits, "its sums do not fit its probes")


def _check_batch(state: Any) -> None:
    require(state.phase is not None or state.nfev == 0, "it has calls, but no phase")
    require(max(state.nit, state.batches, state.set_aside) <= state.nfev, "its counts disagree")


def _check_auto(d: int, state: Any) -> None:
    require(all(len(peak) == 1 + d for peak in state.peaks), "its peaks do not fit the variables")


def _check_model(state: Any) -> None:
    require(max(state.nit, state.set_aside) <= state.nfev, "its counts disagree")
    require(state.groups is not None or not state.nfev, "it lacks its groups")
    if state.earlier is not None:
        require("used" in state.earlier.counts, "it lacks a count of calls")
        stray = state.earlier.stray
        require(stray is None or stray.size == 3 + state.x.size, "its stray value lacks its point")
    require(state.check is None or len(state.check.points), "its check has no point")
    if state.groups is not None and state.groups.live.any():
        require(state.groups.y.shape[1] == state.calls.outputs.shape[1], "its outputs differ")


def _check_groups(groups: Any) -> None:
    """The model takes memory in proportion to the square of its points."""
    counts, calls = groups.counts, groups.calls
    require(((counts >= 0) & (counts <= calls) & (calls < np.inf)).all(), "its counts disagree")
    points = np.count_nonzero(calls)
    require(
        points <= MAX_MODEL_POINTS,
        f"its model has {points:,} points, and the limit is {MAX_MODEL_POINTS:,}",
    )
