"""Peers on the regular problems, each tuned on each problem with knowledge of the answer."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from benchmarks.accuracy import catalogue
from benchmarks.runner.problem import Floats, Problem
from benchmarks.runner.registry import Solver
from benchmarks.runner.run import Run, Setting
from benchmarks.solvers.tuned.methods import PEERS, Settings
from benchmarks.solvers.tuned.oracle import BUDGET, SIGMA2, Oracle
from dfssqp_fast import problems

FAILED_BEYOND = 0.3
FINALISTS = 3
PAPER_FACTOR = 4
"""The headline comparison is on the paper's eight problems, so they get more runs."""
PACKAGES = {"SLSQP": "scipy", "COBYQA": "scipy", "pycma": "cma", "noisyopt": "noisyopt"}


@functools.cache
def tuned(peer: str, name: str, noise: str) -> Settings:
    """The best settings. A peer that fails is tuned again with `Oracle.assist`."""
    grid, answer = getattr(PEERS[peer], noise), functools.partial(_answer, peer, name, noise)
    first, second, final = PEERS[peer].runs
    final *= PAPER_FACTOR if name in problems.names("paper") else 1

    @functools.cache
    def error(runs: range, distance: Callable[[str, Floats], float], **settings: float) -> float:
        return float(np.median([distance(name, answer(settings, run)) for run in runs]))

    def winner(grid: list[Settings]) -> Settings:
        ranked = sorted(grid, key=lambda each: error(range(first), _distance_to_listed, **each))
        runs = range(first + second)
        return min(ranked[:FINALISTS], key=lambda each: error(runs, _distance_to_listed, **each))

    def fresh_error(settings: Settings) -> float:
        return error(range(first + second, first + second + final), _distance, **settings)

    plain = winner(grid)
    if fresh_error(plain) <= FAILED_BEYOND:
        return plain
    return min(plain, winner([each | {"assisted": True} for each in grid]), key=fresh_error)


def _answer(peer: str, name: str, noise: str, settings: Settings, run: int) -> Floats:
    """One run's answer, projected onto the constraints; NaN if it diverges."""
    options = dict(settings)
    oracle = Oracle(name, noise, options.pop("points"), np.random.default_rng([0, run]))
    if options.pop("assisted", False):
        oracle.assist()
    try:
        x = oracle.project(PEERS[peer].solve(oracle, **options))
    except (FloatingPointError, np.linalg.LinAlgError):
        return np.nan * oracle.x0
    return x if np.all(np.abs(x) < 1e6) else np.nan * x


def _distance_to_listed(name: str, x: Floats) -> float:
    """Good enough for tuning, and much cheaper than a search for unlisted minimisers."""
    return np.fmin(np.linalg.norm(catalogue.listed_minima(name) - x, axis=1).min(), np.inf)


def _distance(name: str, x: Floats) -> float:
    return np.fmin(np.linalg.norm(catalogue.nearest_minimiser(name, x).x - x), np.inf)


def _solve(peer: str, run: Run) -> Floats:
    """Seed 0 is the first run after those that chose the settings."""
    case = (peer, run.name, run.setting.noise)
    return _answer(*case, tuned(*case), sum(PEERS[peer].runs[:2]) + run.seed)


def _suits(problem: Problem, setting: Setting) -> bool:
    regular = getattr(problem, "name", None) in problems.names("regular")
    stated = (setting.budget, problem.sd) == (BUDGET, np.sqrt(SIGMA2))
    return regular and stated and setting.noise in ("common", "independent")


SOLVERS = {
    f"tuned-{peer}": Solver(functools.partial(_solve, peer), package, package, _suits)
    for peer, package in PACKAGES.items()
}
