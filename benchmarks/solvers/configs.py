"""What each extension of the batch method is worth, on the built-in problems.

A run calibrates a `Config`, and runs a variant of it on fresh noise. It starts at the calibrating
run's answer, or under `--option displaced=1` one scaled unit away. "outer" and "inner" put all of
an axis's pairs at that radius, without extrapolation; the allowance for bias stays as it was.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import dfssqp_fast
from benchmarks.runner.problem import Problem
from benchmarks.runner.registry import Solver
from benchmarks.runner.run import Run, Setting
from dfssqp_fast import problems
from dfssqp_ref import Config


def _one_radius(config: Config, inner: bool) -> Config:
    axes = tuple(
        replace(
            axis,
            pairs=(sum(axis.pairs),),
            radius=axis.radius / 2 ** (len(axis.pairs) - 1) if inner else axis.radius,
        )
        for axis in config.probes.axes
    )
    return replace(config, probes=replace(config.probes, axes=axes))


def _rerun(vary: Callable[[Config], Config], run: Run) -> Any:
    """None if the calibration gives no `Config`."""
    rng = np.random.default_rng([run.seed, *run.name.encode()])
    problem = problems.get(run.name, noise=run.setting.noise, sigma2=run.problem.sd**2)
    arguments = problem.arguments | {"max_evals": run.setting.budget, "progress": False}
    calibrated = dfssqp_fast.minimize(**arguments, method="batch", rng=rng)
    if calibrated.config is None or calibrated.config.probes is None:
        return None
    direction = rng.standard_normal(problem.x0.size)
    unit = direction / np.linalg.norm(direction) * calibrated.config.probes.scale
    distance, seeds = run.setting.options.get("displaced", 0), rng.integers(2**63, size=2)
    arguments |= {"x0": calibrated.x + distance * unit, "rng": int(seeds[int(distance > 0)])}
    return dfssqp_fast.minimize(**arguments, config=vary(calibrated.config))


def _suits(problem: Problem, setting: Setting) -> bool:
    built_in = getattr(problem, "name", None) in problems.names()
    return built_in and setting.noise in ("common", "independent")


VARIANTS: dict[str, Callable[[Config], Config]] = {
    "config": lambda config: config,
    "config-no-average": partial(replace, average=False),
    "config-no-max-step": partial(replace, max_step=None),
    "config-no-project": partial(replace, project=False),
    "config-outer": partial(_one_radius, inner=False),
    "config-inner": partial(_one_radius, inner=True),
    "config-paper": lambda config: Config.paper(),
}
SOLVERS = {name: Solver(partial(_rerun, vary), suits=_suits) for name, vary in VARIANTS.items()}
