"""Tune a peer on one problem with knowledge of the answer, then measure it on fresh seeds."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from benchmarks.accuracy import catalogue
from benchmarks.accuracy.peers.oracle import Oracle
from benchmarks.accuracy.peers.solvers import PEERS, Settings
from dfssqp_fast import problems
from dfssqp_fast.core.types import Floats

FAILED_BEYOND = 0.3
FINALISTS = 3
PAPER_FACTOR = 4
"""The headline comparison is on the paper's eight problems, so they get more runs."""


def tuned_error(peer: str, name: str, noise: str, seed: int) -> dict[str, Any]:
    """The median distance to a minimiser, and the settings that gave it.

    A peer that fails is tuned a second time with `Oracle.assist`, and keeps the better result.
    """
    grid = getattr(PEERS[peer], noise)
    plain = _race(peer, name, noise, grid, seed)
    if plain["error"] <= FAILED_BEYOND:
        return plain
    assisted = _race(peer, name, noise, [settings | {"assisted": True} for settings in grid], seed)
    return min(plain, assisted, key=lambda entry: entry["error"])


def _race(peer: str, name: str, noise: str, grid: list[Settings], seed: int) -> dict[str, Any]:
    first, second, final = PEERS[peer].runs
    if name in problems.names("paper"):
        final *= PAPER_FACTOR

    def answers(settings: Settings, runs: range) -> list[Floats | None]:
        return [_answer(peer, name, noise, settings, [seed, run]) for run in runs]

    def errors(settings: Settings, runs: range) -> list[float]:
        return [_distance_to_listed(name, x) for x in answers(settings, runs)]

    def score(trial: tuple[Settings, list[float]]) -> float:
        return float(np.median(trial[1]))

    trials = [(settings, errors(settings, range(first))) for settings in grid]
    finalists = [
        (settings, seen + errors(settings, range(first, first + second)))
        for settings, seen in sorted(trials, key=score)[:FINALISTS]
    ]
    best = min(finalists, key=score)[0]
    fresh = [
        _distance(name, x) for x in answers(best, range(first + second, first + second + final))
    ]
    return {"error": float(f"{np.median(fresh):.3g}"), "runs": final, "settings": best}


def _answer(peer: str, name: str, noise: str, settings: Settings, seed: list[int]) -> Floats | None:
    """One run's answer, projected onto the constraints; None if it diverges."""
    options = dict(settings)
    oracle = Oracle(name, noise, options.pop("points"), np.random.default_rng(seed))
    if options.pop("assisted", False):
        oracle.assist()
    with warnings.catch_warnings(action="ignore"):
        try:
            x = oracle.project(PEERS[peer].solve(oracle, **options))
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
    return x if np.all(np.abs(x) < 1e6) else None


def _distance_to_listed(name: str, x: Floats | None) -> float:
    """Good enough for tuning, and much cheaper than a search for unlisted minimisers."""
    return np.inf if x is None else np.linalg.norm(catalogue.listed_minima(name) - x, axis=1).min()


def _distance(name: str, x: Floats | None) -> float:
    return np.inf if x is None else np.linalg.norm(catalogue.nearest_minimiser(name, x).x - x)
