"""One run of dfssqp on a simulator, given only what a new user would give it."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dfssqp_fast
from benchmarks.simopt.models import CONSTRAINED, load
from benchmarks.simopt.scoring import Answer, scored

MODES = ("unseeded", "seeded")


def solve(
    name: str, mode: str, seed: int, method: str = "auto", confidence: float | None = None
) -> Any:
    """The `Result` of one run. Use it to look into a run."""
    simulator = load(name)
    solver_rng, noise_rng = np.random.default_rng([seed, *name.encode()]).spawn(2)
    replicate, constraints = simulator, simulator.constraints
    if name in CONSTRAINED:
        limits = dfssqp_fast.ExpectationConstraint(*simulator.row_limits(), confidence=confidence)
        replicate, constraints = simulator.with_rows, [limits]

    def fresh_replication(x: Any) -> Any:
        return replicate(x, noise_rng.integers(2**63))

    return dfssqp_fast.minimize(
        replicate if mode == "seeded" else fresh_replication,
        simulator.x0,
        bounds=simulator.bounds,
        constraints=constraints,
        sample="seed" if mode == "seeded" else None,
        max_evals=simulator.budget,
        method=method,
        rng=solver_rng,
        progress=False,
    )


def run_trial(
    name: str, mode: str, seed: int, method: str, confidence: float | None = None
) -> Answer:
    """Run and score. A run that raises stays at the start, and the report shows it."""
    start = load(name).x0
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bound")  # CNTNEWS-1 starts on its bound.
        try:
            result = solve(name, mode, seed, method, confidence)
        except Exception as error:
            return scored(name, start, f"raised {type(error).__name__}")
    return scored(name, result.x, "success" if result.success else result.status.name.lower())
