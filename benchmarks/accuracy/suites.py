"""What each suite runs, and the targets that it is held to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy import catalogue, further, held_out
from benchmarks.accuracy.figures import Figures, geometric_mean, percentage
from benchmarks.accuracy.large import LARGE
from benchmarks.accuracy.peers import record
from benchmarks.accuracy.scenarios import Scenario
from dfssqp_fast import problems

ATOL = 0.01
EVALUATIONS_PER_VARIABLE = 2000
BOTH = ("common", "independent")
REGULAR = problems.names("regular")


@dataclass(frozen=True)
class Target:
    """A figure that should lie between `low` and `high`."""

    label: str
    measure: Callable[[Figures], float]
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Experiment:
    """Problems under one scenario."""

    scenario: Scenario
    names: Sequence[str]
    targets: Sequence[Target]


def _solved(low: float) -> Target:
    return Target("solved, %", lambda runs: runs.share("solved"), low)


def _coverage(low: float, high: float = np.inf) -> Target:
    return Target("coverage of x, %", lambda runs: runs.coverage("free", "pinned"), low, high)


def _worst_coverage(runs: Figures) -> float:
    return np.fmin.reduce([part.coverage("free", "pinned") for part in runs.by_problem.values()])


def _lead_over_peers(noise: str, low: float) -> Target:
    def measure(runs: Figures) -> float:
        ours, names = runs.by_problem, problems.names("paper")
        if not ours.keys() >= set(names):
            return np.nan
        best = [record.best_peer(noise, name)[1] for name in names]
        return geometric_mean(best) / geometric_mean([ours[name].error for name in names])

    return Target("the best peer's error over ours, paper's eight", measure, low)


_HONEST = Target("confident and wrong, %", lambda runs: runs.share("wrong"), high=1)
_FEASIBLE = Target("maxcv", lambda runs: runs.violation, high=1e-8)
_INSIDE = Target("evaluations out of bounds", lambda r: sum(t.outside for t in r.trials), high=0)
_EFFICIENT = Target("RMS/Σ*, median", lambda runs: runs.efficiency, high=1.25)
_EXACT = Target("within 1e-6, %", lambda r: percentage(t.error <= 1e-6 for t in r.trials), 100)
_STOPPED = Target(
    "successful runs whose half-widths are below atol, %",
    lambda runs: percentage(trial.half_width <= ATOL for trial in runs.successful),
)
_INTERVALS = (
    _coverage(93, 97.5),
    Target("coverage of x on the worst problem, %", _worst_coverage, 90),
    Target("coverage of pinned coordinates, %", lambda runs: runs.coverage("pinned"), 93),
)


def _with_equalities(names: Sequence[str], peers: bool) -> list[Experiment]:
    common = [_solved(95), _FEASIBLE, *_INTERVALS, _HONEST, _EFFICIENT]
    independent = [_solved(90), _FEASIBLE, *_INTERVALS, _HONEST]
    if peers:
        common.append(_lead_over_peers("common", 1.5))
        independent.append(_lead_over_peers("independent", 4))
    return [
        Experiment(Scenario("common"), names, common),
        Experiment(Scenario("independent"), names, independent),
    ]


def _with_limits(names: Sequence[str]) -> list[Experiment]:
    targets = (_INSIDE, _solved(90), _FEASIBLE, _coverage(92), _HONEST)
    return [Experiment(Scenario(noise), names, targets) for noise in BOTH]


def _stress(names: Sequence[str], noises: Sequence[str], **settings: float) -> list[Experiment]:
    return [Experiment(Scenario(noise, **settings), names, [_HONEST]) for noise in noises]


def _large(name: str, noise: str) -> Experiment:
    budget = EVALUATIONS_PER_VARIABLE * len(catalogue.STATEMENTS[name].x0)
    targets = (_solved(90), _FEASIBLE, _coverage(92), _HONEST)
    return Experiment(Scenario(noise, max_evals=budget), [name], targets)


SUITES = {
    "regular": _with_equalities(REGULAR, peers=True),
    "bounded": _with_limits(problems.names("bounded")),
    "degenerate": _stress(problems.names("degenerate"), BOTH),
    "short": _stress(REGULAR, BOTH, max_evals=2000),
    "loud": _stress(REGULAR, BOTH, sigma2=1.0),
    "heavy": _stress(REGULAR, ("heavy-common", "heavy")),
    "multiplicative": _stress(REGULAR, ("multiplicative",)),
    "binary": _stress(REGULAR, ("binary", "binary-seeded")),
    "ignored-seed": _stress(REGULAR, ("ignored-seed",)),
    "exact": [
        Experiment(Scenario("none"), names, (_EXACT, _HONEST))
        for names in (REGULAR, problems.names("bounded"))
    ],
    "atol": [
        Experiment(
            Scenario(noise, max_evals=200_000, atol=ATOL),
            REGULAR,
            (_STOPPED, _coverage(93), _HONEST),
        )
        for noise in BOTH
    ],
    "large": [_large(name, noise) for name in LARGE for noise in BOTH],
    "further": _with_equalities(tuple(further.EQUALITIES), peers=False)
    + _with_limits(tuple(further.LIMITS)),
    "held-out": _with_equalities(tuple(held_out.EQUALITIES), peers=False)
    + _with_limits(tuple(held_out.LIMITS)),
}
