"""Two families of problems, with a member for each number of variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.costly.problem import Smooth
from benchmarks.runner.problem import along
from benchmarks.runner.registry import Choice, Suite

SIZES = (2, 5, 10, 20, 30, 50)


def _problem(what: str, of_offsets: Any, d: int) -> Smooth:
    """Its minimum is 0. The noise's standard deviation is 2% of the start's height."""
    best, start = 0.4 * np.sin(1.0 + 2.0 * np.arange(d)), np.full(d, 0.7)

    def f(x: Any) -> Any:
        return of_offsets(x - along(best, x))

    box, sd = [(-1.0, 1.0)] * d, 0.02 * f(start)
    return Smooth(what=what, f=f, sd=sd, x0=start, bounds=box, minimisers=[best], group=f"d = {d}")


def rotated(d: int) -> Smooth:
    axes = np.linalg.qr(np.random.default_rng(d).standard_normal((d, d)))[0]
    root = np.geomspace(1, 30, d)[:, None] ** 0.5 * axes
    return _problem("a quadratic of condition 30", lambda z: ((root @ z) ** 2).sum(axis=0), d)


def chain(d: int) -> Smooth:
    def f(z: Any) -> Any:
        return (np.expm1(2 * z) - 2 * z).sum(axis=0) + ((z[1:] - z[:-1]) ** 2).sum(axis=0)

    return _problem("lopsided terms, each coupled to the next", f, d)


def _members(choice: Choice) -> dict[str, Smooth]:
    sizes = choice.dimensions or SIZES
    return {f"{family.__name__}{d}": family(d) for d in sizes for family in (rotated, chain)}


SUITES = {"sized": Suite(_members, "time", ("100d", "1000d"), runs=3, by="group")}
