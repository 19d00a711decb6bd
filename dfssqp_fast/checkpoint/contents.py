"""What a saved state must look like. Nothing is built from it until it does.

In shapes, `all` is the number of variables, `d` that of the free ones, `m` that of the exact
constraints, and `rows` is m + d.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from dfssqp_fast.checkpoint.forms import Array, Checker, Either, IfPresent, or_none, require
from dfssqp_fast.checkpoint.limits import most_calls_in_a_batch
from dfssqp_fast.checkpoint.method_contents import SHAPES, check_method
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import Budget
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.inputs import Setup, make_budget, read_setup
from dfssqp_fast.inputs.limits import MAX_NOISY_ROWS
from dfssqp_ref import Config

_PROBLEM = {
    "the number of variables": int,
    "the number of constraints": int,
    **dict.fromkeys(("x0", "lower bounds", "upper bounds"), Array("all")),
    "x_scale": or_none(Array("all")),
    "names": tuple[str, ...] | None,
    "constraints' lower limits": Array("m"),
    "constraints' upper limits": Array("m"),
    "constraints at x0": Array("m"),
    "constraints with a Jacobian": Array("m", np.bool_),
    "linear constraints": str,
    "noisy rows": IfPresent(or_none([tuple[float, ...]])),
    "sample": Literal["seed", "a function"] | None,
    "config": Any,
    "seed": Any,
    "search": IfPresent(Literal["local", "global"]),
    "a start": IfPresent(bool),
}
_VALUES = {"values": Array("n"), "known": Array("n", np.bool_)}
_NOISY_VALUES = or_none(Array("n k"))
_ASKED = {"points": Array("n all"), "stream": int, "draws": Array("n", np.int64)}
_SPREAD = Either((Array(""), float))
_PENDING = {
    **_VALUES,
    **{name: IfPresent(form) for name, form in _ASKED.items()},
    "number": IfPresent(int),
    "constraints": IfPresent(_NOISY_VALUES),
    "spread": _SPREAD,
}
_ARRIVED = _PENDING | _ASKED | {"number": int, "spread": IfPresent(_SPREAD)}
_RECORDED_CALL = {"x": Array("all"), "stream": int, "draw": int, "value": float}
_RUN = {
    "budget": Budget,
    "method_budget": Budget,
    "method": dict,
    "pending": or_none(_PENDING),
    "asked": bool,
    "calls": IfPresent({"rows": Evaluations, "batches": int, "earlier": int, "digest": str}),
    "arrived": IfPresent([_ARRIVED]),
    "constraints": {"ncev": int, "points": Array("n all"), "values": Array(None)},
    "noisy_rows": IfPresent(int),
    "history": {"rows": Array(None), "spacing": float, "mark": int},
    "objective_check": {
        "fingerprint": str | None,
        "records": [_RECORDED_CALL | {"rows": IfPresent(Array("k"))}],
    },
}


def check_outline(state: Any) -> None:
    Checker({}).check(state, {"problem": dict, "method": str, "run": dict}, "")


def check_state(state: State) -> None:
    """Raise `ValueError` unless `state`, whose outline and method are known, can be resumed."""
    problem, run = state["problem"], state["run"]
    setup = _checked_problem(problem, state["method"])
    d, m = setup.variables.free.size, problem["the number of constraints"]
    sizes = {"all": setup.variables.start.size, "d": d, "m": m, "rows": m + d}
    Checker(sizes, SHAPES).check(run, _RUN, "run")
    for budget in (run["budget"], run["method_budget"]):
        require(make_budget(setup.task, **vars(budget)) == budget, "a budget has no limit")
        setup.check_budget(budget)
    _check_tables(run, sizes)
    _check_calls(run, most_calls_in_a_batch(d, setup.config))
    if run["pending"] is not None and "points" in run["pending"]:
        _check_open_points(run["pending"]["points"], setup)
    _check_noisy_rows(run, has_rows=problem.get("noisy rows") is not None)
    check_method(run["method"], setup, sizes)


def _checked_problem(problem: State, method: str) -> Setup:
    """The problem without its constraints, held to all that we ask of a user's arguments."""
    Checker({}).check(problem, _PROBLEM, "problem")
    Checker({}, loose=True).check(problem["config"], Config | None, "problem.config")
    start, lower, upper = (problem[name] for name in ("x0", "lower bounds", "upper bounds"))
    names, seed = problem["names"], problem["seed"]
    counts = start.size, problem["constraints at x0"].size
    stated = problem["the number of variables"], problem["the number of constraints"]
    require(counts == stated, "its numbers of variables and constraints are wrong")
    require(names is None or len(names) == start.size, "it has too few or too many names")
    require(type(seed) is int and 0 <= seed < 2**128, "its seed is not one")
    require(((lower <= start) & (start <= upper)).all(), "its start is not within its bounds")
    bounds = SimpleNamespace(lb=lower, ub=upper)
    x0 = start if problem.get("a start", True) else None
    options = {name: problem.get(name) for name in ("config", "x_scale", "search")}
    return read_setup(x0, bounds=bounds, method=method, rng=seed, **options)


def _check_tables(run: State, sizes: dict[str, int]) -> None:
    """An empty one has a single dimension."""
    history, remembered = run["history"], run["constraints"]
    count, rows = len(remembered["points"]), history["rows"]
    require(
        remembered["values"].shape == ((count, sizes["m"]) if count else (0,)),
        "the constraints' values do not fit their points",
    )
    require(
        rows.shape == (0,) or rows.shape[1:] == (5 + 2 * sizes["d"],),
        "the history's rows do not fit the variables",
    )
    require(rows.size == 0 or (rows[:, :2] >= 0).all(), "the history lacks its counts")
    require(1 < history["spacing"] < 2**62, "the history's spacing is out of range")


def _check_calls(run: State, most_calls: int) -> None:
    """A sample is found by drawing all those before it, so its number is a size too."""
    pending = run["pending"]
    require(pending is not None or not run["asked"], "it has a request without a batch")
    if pending is not None:
        require(len({name in pending for name in _ASKED}) == 1, "its batch is incomplete")
    draws = [np.array(record["draw"]) for record in run["objective_check"]["records"]]
    draws += [batch.get("draws", np.zeros(0)) for batch in _batches(run)]
    in_range = all(((each >= 0) & (each < most_calls)).all() for each in draws)
    require(in_range, "a sample's number is out of range")


def _batches(run: State) -> list[State]:
    return [*filter(None, [run["pending"]]), *run.get("arrived", ())]


def _check_open_points(points: Floats, setup: Setup) -> None:
    """The objective is called at these, whatever the method would propose."""
    inside = (setup.variables.lower <= points) & (points <= setup.variables.upper)
    require(len(points) and (inside & np.isfinite(points)).all(), "its batch is out of bounds")
    if setup.is_paper:
        assert setup.config is not None
        require(len(points) == (4 if setup.config.hessian else 2), "its batch is no iteration")


def _check_noisy_rows(run: State, has_rows: bool) -> None:
    """A batch has no column for them until one of its own calls has shown them."""
    k, records = run.get("noisy_rows", 0), run["objective_check"]["records"]
    require(k <= MAX_NOISY_ROWS * has_rows, "its number of noisy rows is wrong")
    require("noisy_rows" in run or not has_rows, "it lacks its number of noisy rows")
    tables = [batch.get("constraints") for batch in _batches(run)]
    require(
        all((each is not None) == has_rows for each in tables), "a batch's noisy rows are wrong"
    )
    tables += [run["calls"]["rows"].constraints] if "calls" in run else []
    fits = all(each is None or each.shape[1] in (0, k or has_rows) for each in tables)
    require(fits and all(len(each.get("rows", ())) == k for each in records), "noisy rows differ")
