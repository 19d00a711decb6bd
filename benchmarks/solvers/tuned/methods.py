"""Each peer, set up as a careful user would, with the settings that tuning chooses from."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.solvers.tuned.oracle import BudgetSpent, Oracle
from dfssqp_fast.core.types import Floats

Settings = dict[str, Any]


def slsqp(oracle: Oracle, step: float | None = None) -> Floats:
    """SLSQP with central differences of the given step, or with tiny forward differences.

    Noise ends a run early through a failed line search, so it restarts while the budget lasts.
    """
    iterates = [oracle.x0]

    def gradient(x: Floats) -> Floats:
        # SLSQP asks for a gradient only at an accepted iterate.
        iterates.append(x.copy())
        if step is None:
            return (np.array([oracle(x + h) for h in 1e-7 * axes]) - values[-1]) / 1e-7
        return np.array([oracle(x + h) - oracle(x - h) for h in step * axes]) / (2 * step)

    def value(x: Floats) -> float:
        values.append(oracle(x))
        return values[-1]

    axes, values = np.eye(oracle.x0.size), []
    constraints = {"type": "eq", "fun": oracle.constraints, "jac": oracle.jacobian}
    with contextlib.suppress(BudgetSpent):
        while True:
            result = optimize.minimize(
                value,
                iterates[-1],
                jac=gradient,
                method="SLSQP",
                constraints=constraints,
                tol=1e-12,
            )
            iterates.append(result.x)
            if result.success and step is None:
                break
    return iterates[-1]


def cobyqa(oracle: Oracle, radius: float) -> Floats:
    """COBYQA from the given trust-region radius."""
    return optimize.minimize(
        oracle,
        oracle.x0,
        method="COBYQA",
        constraints=optimize.NonlinearConstraint(oracle.constraints, 0, 0),
        options={
            "maxfev": oracle.points,
            "initial_tr_radius": radius,
            "final_tr_radius": 1e-4,
            # The answer is projected afterwards, so a slightly infeasible one will do.
            "feasibility_tol": 1e-3,
        },
    ).x


def pycma(oracle: Oracle, spread: float, population: int) -> Floats:
    """CMA-ES on its augmented Lagrangian, with new common samples for each generation."""
    import cma

    def two_sided(x: Floats) -> Floats:
        rows = oracle.constraints(x)
        return np.concatenate([rows, -rows])

    fitness = cma.ConstrainedFitnessAL(oracle, two_sided, logging=0, archives=())
    seed = int(oracle.rng.integers(1, 2**31))
    box = {} if oracle.box is None else {"bounds": oracle.box.tolist()}
    options = {"popsize": population, "seed": seed, "verbose": -9, **box}
    strategy = cma.CMAEvolutionStrategy(oracle.x0, spread, options)
    while oracle.remaining >= population and 1e-9 < strategy.sigma < 1e9:
        oracle.redraw()
        points = strategy.ask()
        strategy.tell(points, [fitness(x) for x in points])
        fitness.update(strategy)
    return np.array(strategy.result.xfavorite)


def noisyopt(oracle: Oracle, penalty: float, gain: float, radius: float) -> Floats:
    """SPSA on a quadratic penalty, with new common samples for each pair of probes."""
    from noisyopt import minimizeSPSA

    def penalised(x: Floats) -> float:
        if (oracle.points - oracle.remaining) % 2 == 0:
            oracle.redraw()
        rows = oracle.constraints(x)
        value = oracle(x) + penalty * (rows @ rows)
        if not np.isfinite(value):
            raise FloatingPointError
        return value

    np.random.seed(oracle.rng.integers(2**32))
    pairs = (oracle.points - 1) // 2
    box = None if oracle.box is None else oracle.box.T
    return minimizeSPSA(
        penalised, oracle.x0, bounds=box, niter=pairs, paired=False, a=gain, c=radius
    ).x


def _grid(**choices: tuple[Any, ...]) -> list[Settings]:
    return [dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())]


@dataclass(frozen=True)
class Peer:
    """A solver, its settings under each kind of noise, and how many runs it can afford.

    Attributes:
        runs: of every setting, of the three best, and of the best one on fresh seeds.
    """

    solve: Callable[..., Floats]
    common: list[Settings]
    independent: list[Settings]
    runs: tuple[int, int, int]


_POINTS = (
    12,
    16,
    20,
    25,
    32,
    40,
    50,
    64,
    80,
    100,
    125,
    160,
    200,
    250,
    320,
    400,
    500,
    800,
    1250,
    2500,
)
_COBYQA = _grid(points=(16, 25, 40, 64, 100, 200), radius=(1.0,))
_PYCMA = _grid(points=(1000, 4000), spread=(0.5,), population=(10, 40))
_SPSA = _grid(
    points=(4000,), penalty=(1, 10, 100), gain=(1e-5, 1e-4, 1e-3, 0.01, 0.1, 1), radius=(0.03, 0.5)
)

PEERS = {
    "SLSQP": Peer(
        slsqp,
        _grid(points=_POINTS),
        _grid(points=_POINTS[1::2], step=(0.03, 0.1, 0.3, 1.0)),
        (3, 20, 41),
    ),
    "COBYQA": Peer(cobyqa, _COBYQA, _COBYQA, (1, 2, 11)),
    "pycma": Peer(pycma, _PYCMA, _PYCMA, (1, 1, 7)),
    "noisyopt": Peer(noisyopt, _SPSA, _SPSA, (1, 3, 15)),
}
