"""COCO's test functions as noisy problems in a box. They need the `bench` extra.

`coco-added` follows the BADS paper: the 24 BBOB functions plus N(0, 1). `coco-noisy` is
bbob-noisy. `coco-mixed` is bbob-mixint plus N(0, 1) in BBOB's units; four fifths of its variables
are whole numbers, which are rounded inside.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.runner.problem import Floats, Function, Problem, Simulator
from benchmarks.runner.registry import Choice, Suite

LEVEL = 100.0
"""The least mean of a call, where the noise is added."""
INSTANCES = (1, 2, 3, 4, 5)
GROUPS = {
    "separable": [1, 2, 5],
    "moderate": [6, 7, 8, 9],
    "ill-conditioned": [10, 11, 12, 13, 14],
    "many valleys": [3, 4, *range(15, 25)],
}
NOISY_GROUPS = {
    "moderate noise": range(101, 107),
    "severe noise": range(107, 122),
    "severe, many valleys": range(122, 131),
}
ROSENBROCKS, STEPS = (8, 9), 7
# By the last of each three noisy functions: the BBOB function behind them.
BEHIND = {103: 1, 106: 8, 109: 1, 112: 8, 115: 7, 118: 10, 121: 14, 124: 17, 127: 19, 130: 21}


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnNoise(Problem):
    """COCO's noise shifts the calls' mean, or leaves them none, so `fun` has no truth."""

    noises = ("stated",)

    fresh: Callable[[], Function]

    def simulator(self, kind: str, rng: np.random.Generator) -> Simulator:
        call = self.fresh()
        for _ in range(rng.integers(1000)):  # COCO's noise always starts from the same seed.
            call(self.start)
        return lambda points, samples=None: np.array([call(x) for x in points])

    def expected(self, f: Any, kind: str) -> Any:
        return np.nan * f


def _bare(function: int, d: int, instance: int) -> Any:
    import cocoex

    return cocoex.BareProblem("bbob", function, d, instance)


def _member(suite: str, function: int, d: int, instance: int) -> Any:
    import cocoex

    cocoex.log_level("error")
    members = cocoex.Suite(suite, f"instances: {instance}", f"dimensions: {d}")
    return members, members.get_problem_by_function_dimension_instance(function, d, instance)


def _callable(suite: str, *which: int) -> Function:
    held = _member(suite, *which)  # A problem is freed with its suite.
    return lambda x: float(held[1](x))


def _stated(height: Function, which: tuple[int, int, int], box: Any, whole: Any) -> dict[str, Any]:
    """The fields that all three suites share. `height` is the true value above its least."""

    def snap(x: Floats) -> Floats:
        return np.where(whole, np.round(x), x)

    def f(x: Floats) -> Any:
        return np.apply_along_axis(lambda point: max(height(snap(point)), 0.0) + LEVEL, 0, x)

    low, high = np.transpose(box)
    x0 = snap(low + (high - low) * np.random.default_rng(which).uniform(0.1, 0.9, len(box)))
    return {"f": f, "sd": 1.0, "x0": x0, "bounds": box, "best": LEVEL}


def added(function: int, d: int, instance: int, group: str) -> Problem:
    bare, which = _bare(function, d, instance), (function, d, instance)
    stated = _stated(lambda x: float(bare(x)) - bare.best_value(), which, [(-5.0, 5.0)] * d, False)
    # From four variables on, Rosenbrock's function has a second valley.
    one_valley = function not in GROUPS["many valleys"] and (d < 4 or function not in ROSENBROCKS)
    minimisers = [bare.best_parameter()] if one_valley and function != STEPS else []
    return Problem(**stated, group=group, minimisers=minimisers, one_valley=one_valley)


def noisy(function: int, d: int, instance: int, group: str) -> Problem:
    last, which = min(key for key in BEHIND if key >= function), (function, d, instance)
    # The same function under severe Cauchy noise, which leaves four calls in five unharmed.
    twin = _callable("bbob-noisy", last if last > 106 else last + 6, d, instance)
    least = _bare(BEHIND[last], d, instance).best_value() + 1000

    def height(x: Floats) -> float:
        return float(np.median([twin(x) for _ in range(41)])) - least

    stated = _stated(height, which, [(-5.0, 5.0)] * d, False)
    return OwnNoise(**stated, group=group, fresh=lambda: _callable("bbob-noisy", *which))


def mixed(function: int, d: int, instance: int, group: str) -> Problem:
    which = (function, d, instance)
    held = _member("bbob-mixint", *which)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        held[1]._best_parameter("print")  # COCO gives it only as a file in the current folder.
        least = held[1](np.loadtxt("._bbob_problem_best_parameter.txt"))
    scale = least / _bare(*which).best_value()
    box = list(zip(held[1].lower_bounds, held[1].upper_bounds, strict=True))
    whole = np.arange(d) < held[1].number_of_integer_variables
    return Problem(
        **_stated(lambda x: (held[1](x) - least) / scale, which, box, whole), group=group
    )


def _members(
    pose: Callable[..., Problem], groups: Any, d: int, choice: Choice
) -> dict[str, Problem]:
    sizes, instances = choice.dimensions or (d,), choice.instances or INSTANCES
    return {
        f"f{function}-d{size}#{instance}": pose(function, size, instance, f"{group}, d = {size}")
        for size, (group, functions) in itertools.product(sizes, groups.items())
        for function, instance in itertools.product(functions, instances)
    }


def _suite(pose: Callable[..., Problem], groups: Any, d: int, budget: str) -> Suite:
    members = functools.partial(_members, pose, groups, d)
    return Suite(members, "reached", [budget], runs=1, by="group", measure="excess")


SUITES = {
    "coco-added": _suite(added, GROUPS, 3, "200d"),
    "coco-noisy": _suite(noisy, NOISY_GROUPS, 3, "200d"),
    "coco-mixed": _suite(mixed, GROUPS, 5, "100d"),
}
