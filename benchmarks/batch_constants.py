"""What each constant of the batch method earns: `python -m benchmarks.batch_constants`.

A fixed set of runs is made once, noting the constants that each run reads. Each constant is then
halved and doubled in turn, and a few of the runs that read it are made again on the same seeds.
The constants that change none of those are then tried on every run, many at a time.
"""

from __future__ import annotations

import argparse
import itertools
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.accuracy.figures import geometric_mean, markdown
from benchmarks.accuracy.scenarios import Scenario
from benchmarks.accuracy.suites import SUITES
from benchmarks.accuracy.trial import ROUNDING, Trial, run_trial
from dfssqp_fast import problems
from dfssqp_fast.methods.batch import settings

LEGEND = """\
read by: the runs that look the constant up.
times: the factor on it, or on each of its parts. A count stays whole, and at least 1.
changed: the reruns whose status, evaluations, error or widest interval differ at all.
solved, wrong: the change in the number of such runs, as benchmarks.accuracy defines them.
error: the new over the old, as a geometric mean. A rerun that raises counts only as unsolved."""
HEADER = ["constant", "read by", "times", "reruns", "changed", "solved", "wrong", "error"]
CONSTANTS = [name for name in vars(settings) if name.isupper()]
PROBLEMS_PER_EXPERIMENT = 12
SHORT_BUDGETS = 500, 2000


@dataclass(frozen=True)
class Run:
    """A run with the settings as they are, and the names of those that it read."""

    scenario: Scenario
    trial: Trial
    read: set[str]


def cases(seed: int) -> list[tuple[str, Scenario]]:
    """Some problems of each experiment, and bounded ones under more kinds of noise and budget.

    The held-out problems stay out, and so do the largest, which take seconds each.
    """
    experiments = [
        (experiment.names, experiment.scenario)
        for suite, members in SUITES.items()
        for experiment in members
        if suite not in ("held-out", "large")
    ]
    further = [Scenario(noise) for noise in ("heavy", "binary", "binary-seeded")]
    further += [Scenario(n, max_evals=m) for n in ("common", "independent") for m in SHORT_BUDGETS]
    experiments += [(problems.names("bounded"), scenario) for scenario in further]
    smallest = min(experiment.scenario.max_evals for experiment in SUITES["large"])
    experiments += [
        (experiment.names, replace(experiment.scenario, max_evals=smallest // 2))
        for experiment in SUITES["large"]
        if experiment.scenario.max_evals == smallest
    ]
    rng = random.Random(seed)
    return [
        (name, scenario)
        for names, scenario in experiments
        for name in rng.sample(names, min(len(names), PROBLEMS_PER_EXPERIMENT))
    ]


def watched_run(name: str, scenario: Scenario, seed: int) -> Run:
    read: set[str] = set()

    class Watched(ModuleType):
        def __getattribute__(self, attribute: str) -> Any:
            read.add(attribute)
            return super().__getattribute__(attribute)

    settings.__class__ = Watched
    try:
        return Run(scenario, run_trial(name, scenario, seed, method="batch"), read)
    finally:
        settings.__class__ = ModuleType


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(scaled(part, factor) for part in value)
    return max(1, round(value * factor)) if isinstance(value, int) else value * factor


def differ(old: Trial, new: Trial) -> bool:
    figures = [(trial.nfev, trial.error, trial.half_width) for trial in (old, new)]
    return old.status != new.status or not np.array_equal(figures[0], figures[1], equal_nan=True)


def rerun(run: Run, constants: Sequence[str], factor: float) -> Trial:
    changed = {name: scaled(getattr(settings, name), factor) for name in constants}
    with mock.patch.multiple(settings, **changed):
        return run_trial(run.trial.name, run.scenario, run.trial.seed, method="batch")


def culprits(run: Run, constants: Sequence[str], factor: float) -> list[str]:
    """The constants that change this run, by bisection: one rerun clears a whole group."""
    if not constants or not differ(run.trial, rerun(run, constants, factor)):
        return []
    if len(constants) == 1:
        return list(constants)
    half = len(constants) // 2
    return culprits(run, constants[:half], factor) + culprits(run, constants[half:], factor)


def cells(pairs: Sequence[tuple[Trial, Trial]]) -> list[str]:
    ratios = [(new.error + ROUNDING) / (old.error + ROUNDING) for old, new in pairs]
    finite = [ratio for ratio in ratios if 0 < ratio < np.inf]
    return [
        str(len(pairs)),
        str(sum(differ(*pair) for pair in pairs)),
        f"{sum(new.solved - old.solved for old, new in pairs):+d}",
        f"{sum(new.wrong - old.wrong for old, new in pairs):+d}",
        f"{geometric_mean(finite):.2f}" if finite else "–",
    ]


def report(constants: Sequence[str], runs: Sequence[Run], count: int, factor: float) -> None:
    solved, wrong = sum(run.trial.solved for run in runs), sum(run.trial.wrong for run in runs)
    print(f"{len(constants)} constants, on {len(runs)} runs: {solved} solved, {wrong} wrong\n")
    factors = 1 / factor, factor
    rows, unread, idle = [], [], list(constants)
    for name in constants:
        readers = [run for run in runs if name in run.read]
        chosen = random.Random(name).sample(readers, min(count, len(readers)))
        tried = [[(run.trial, rerun(run, [name], times)) for run in chosen] for times in factors]
        for times, pairs in zip(factors, tried, strict=True):
            rows.append([name, str(len(readers)), f"{times:g}", *cells(pairs)])
        if not readers:
            unread.append(name)
        if not readers or any(differ(*pair) for pairs in tried for pair in pairs):
            idle.remove(name)
    print(markdown([HEADER, *rows]), end="\n\n", flush=True)
    rare = []
    for run, times in itertools.product(runs, factors):
        for name in culprits(run, [name for name in idle if name in run.read], times):
            idle.remove(name)
            rare.append(name)
    print(f"{len(rare)} change only other runs than those: {' '.join(rare)}\n")
    print(f"{len(idle)} are read, but change no run: {' '.join(idle)}\n")
    print(f"{len(unread)} are read by no run: {' '.join(unread)}")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.batch_constants",
        description=__doc__,
        epilog=LEGEND,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--constants", nargs="+", choices=CONSTANTS, default=CONSTANTS, metavar="NAME"
    )
    parser.add_argument("--reruns", type=int, default=3, help="of each change (default 3)")
    parser.add_argument("--factor", type=float, default=2.0, help="to divide and multiply by")
    parser.add_argument("--seed", type=int, default=0, help="for the problems and their noise")
    options = parser.parse_args(argv)
    if options.reruns < 1 or options.seed < 0 or not 1 < options.factor < np.inf:
        parser.error("--reruns must be at least 1, --seed at least 0, and --factor above 1")
    runs = [
        watched_run(name, scenario, seed)
        for seed, (name, scenario) in enumerate(cases(options.seed), start=options.seed)
    ]
    report(options.constants, runs, options.reruns, options.factor)


if __name__ == "__main__":
    main()
