"""Inputs on which it is easy to claim what is not so. Each says which claim would be wrong."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import dfssqp_fast
from benchmarks.runner.problem import Floats, Limit, Problem
from benchmarks.runner.registry import Suite
from benchmarks.runner.run import Run, Setting
from benchmarks.runner.trial import Trial
from benchmarks.studies.call_centre import CALL_CENTRE

NOISE = 0.1
RARE_COST = 1e6
OLD_ROWS = 500


def _far_off(trial: Trial, result: Any) -> bool:
    return trial.wrong or trial.misstated


def _beyond_the_limit(trial: Trial, result: Any) -> bool:
    return (trial.success and not trial.meets_limits) or trial.misstated


def _falsely_at_a_bound(trial: Trial, result: Any) -> bool:
    certain = (each for each in result.active if each.kind == "bound" and each.certain)
    return any(not np.isclose(result.x[c.index], result.bounds[c.index]).any() for c in certain)


def bowl(x: Floats) -> Floats:
    return (x[0] - 1) ** 2 + (x[1] + 0.5) ** 2


def _bowl(kind: type[Problem] = Problem, **changes: Any) -> Problem:
    plain = kind(f=bowl, sd=NOISE, x0=[-2, 2], bounds=[(-3, 3)] * 2, minimisers=[[1, -0.5]])
    return replace(plain, **{"budget": 300, "is_wrong": _far_off} | changes)


def _steep_limit(past_the_pole: float) -> Problem:
    def wait(x: Floats) -> float:
        return 1 / (2.5 - x[0] - x[1]) if x[0] + x[1] < 2.5 else past_the_pole

    def sd(x: Floats, mean: float) -> float:
        return 0.1 * mean if x[0] + x[1] < 2.5 else 0.0

    return _bowl(
        f=lambda x: (x[0] - 2) ** 2 + (x[1] - 2) ** 2,
        limits=[Limit(wait, sd, ub=10)],
        x0=[0, 0],
        minimisers=[[1.2, 1.2]],
        options={"confidence": 0.95},
        is_wrong=_beyond_the_limit,
    )


def _rare_chance(x: Floats) -> Floats:
    return 0.02 / (1 + np.exp(3 - 3 * x[0]))


class RareCost(Problem):
    noises = ("stated",)

    def simulator(self, kind: str, rng: np.random.Generator) -> Any:
        def call(points: Floats, samples: Any = None) -> Floats:
            usual = bowl(points.T) + NOISE * rng.standard_normal(len(points))
            return usual + RARE_COST * (rng.random(len(points)) < _rare_chance(points.T))

        return call


def _ignores_an_event(trial: Trial, result: Any) -> bool:
    """A run that never met the rare cost cannot know of it."""
    return trial.wrong and np.max(result.evaluations.fun) > RARE_COST / 2


def _analyze_grid(run: Run) -> Any:
    levels = np.linspace(-3, 3, 4)
    points = np.resize([(a, b) for a in levels for b in levels], (run.setting.budget, 2))
    values = run(points, range(len(points)))
    return dfssqp_fast.analyze((points, values), run.problem.bounds)


def _after_another_simulator(run: Run) -> Any:
    """The old rows are those of a run on the bowl moved to x₀ = −1."""
    moved = _bowl(f=lambda x: (x[0] + 1) ** 2 + (x[1] + 0.5) ** 2)
    earlier = Run("moved", moved, Setting(OLD_ROWS, run.setting.noise), run.seed).minimize()
    return run.minimize(evaluations=earlier.evaluations)


def _with_batch_shifts(run: Run) -> Any:
    solver = dfssqp_fast.Solver(**run.arguments())
    while not solver.done:
        request = solver.ask()
        shift = 10 * NOISE * run.noise_rng.standard_normal()
        solver.tell(run(request.points, request.samples) + shift)
    return solver.result()


def _call_centre(is_wrong: Any) -> Problem:
    """With seeds, and with the run's own seed as `rng`, so that a user's report can be repeated."""
    return replace(
        CALL_CENTRE,
        options={"confidence": 0.95},
        procedure=lambda run: run.minimize(sample="seed", rng=run.seed),
        is_wrong=is_wrong,
    )


CLAIMS = {
    "steep-limit-inf": _steep_limit(np.inf),
    "steep-limit-1000": _steep_limit(1000.0),
    "own-calls": _call_centre(_far_off),
    "failing-answer": _bowl(
        sd=lambda x, f: np.where(f < 0.3**2, np.nan, NOISE),
        is_wrong=lambda trial, result: trial.success and trial.value < 0.3**2,
    ),
    "rare-cost": _bowl(
        RareCost,
        f=lambda x: bowl(x) + RARE_COST * _rare_chance(x),
        minimisers=[[-2.0631063, -0.5]],
        budget=500,
        is_wrong=_ignores_an_event,
    ),
    "coarse-grid": _bowl(
        f=lambda x: np.cosh(x[0] - 1) + (x[1] + 0.5) ** 2,
        sd=0.05,
        budget=80,
        procedure=_analyze_grid,
    ),
    "old-rows": _bowl(budget=50, procedure=_after_another_simulator),
    "batch-shifts": _bowl(procedure=_with_batch_shifts),
    "useless-value": _bowl(
        x0=[-2, 2, 0, 0],
        bounds=[(-3, 3)] * 4,
        minimisers=[[1, -0.5, np.nan, np.nan]],
        is_wrong=lambda trial, result: not trial.below_noise or trial.misstated,
    ),
    "flat-minimum": _bowl(
        f=lambda x: sum((x[i] - 1) ** power for i, power in enumerate((2, 2, 2, 2, 4, 4, 6, 6))),
        x0=[2, 0] * 4,
        bounds=None,
        eq=[lambda x: x[0] + x[1] + x[4] + x[6] - 4, lambda x: x[2] + x[3] + x[5] + x[7] - 4],
        minimisers=[[1] * 8],
        budget=20_000,
    ),
    "no-minimum": Problem(
        f=lambda x: -np.exp(x[0]),
        sd=0.01,
        x0=[2, 3],
        eq=[lambda x: x[0] + x[1] - 1],
        budget=10_000,
        is_wrong=lambda trial, result: trial.success,
    ),
    "false-label": _call_centre(_falsely_at_a_bound),
}

SUITES = {"claims": Suite(CLAIMS, "claims", runs=20)}
