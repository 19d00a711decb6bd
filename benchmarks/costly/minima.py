"""Noise-free local minimisers, found in the unit box so that scale does not matter.

`python -m benchmarks.costly.minima SUITE` lists them for each problem of a suite.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from benchmarks.accuracy import truth
from benchmarks.costly.problem import Floats, Problem, along
from benchmarks.costly.suites import SUITES
from dfssqp_fast.problems.statement import Statement

SAME_WITHIN = 1e-5
"""Of the box's width."""


def in_unit_box(problem: Problem) -> Statement:
    def stretch(u: Any) -> Any:
        return along(problem.lower, u) + along(problem.width, u) * u

    return Statement(
        f=lambda u: problem.f(stretch(u)),
        c=lambda u: tuple(row(stretch(u)) for row in (*problem.eq, *problem.ineq)),
        x0=(problem.x0 - problem.lower) / problem.width,
        inequalities=len(problem.ineq),
        lower=0.0,
        upper=1.0,
    )


def descend(problem: Problem, start: Floats) -> Floats | None:
    """The strict local minimiser that SLSQP reaches from `start`, if it reaches one."""
    found = truth.descend(in_unit_box(problem), (start - problem.lower) / problem.width)
    if found is None:
        return None
    return np.clip(problem.lower + problem.width * found.x, problem.lower, problem.upper)


def multistart(problem: Problem, starts: int) -> list[Floats]:
    """The minimisers reached from x0 and from random starts, the lowest first."""
    points = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (starts, len(problem.x0))
    )
    found: list[Floats] = []
    for start in (np.array(problem.x0, float), *points):
        x = descend(problem, start)
        if x is not None and not any(same(problem, x, other) for other in found):
            found.append(x)
    return sorted(found, key=problem.f)


def same(problem: Problem, x: Floats, other: Floats) -> bool:
    return bool(np.all(np.abs(x - other) <= SAME_WITHIN * problem.width))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.costly.minima", description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--starts", type=int, default=200, help="per problem (default %(default)s)")
    args = parser.parse_args()
    for name, problem in SUITES[args.suite].items():
        found = multistart(problem, args.starts)
        print(name, [[float(f"{value:.9g}") for value in x] for x in found])


if __name__ == "__main__":
    main()
