"""Measure what old data are worth: python -m benchmarks.costly.earlier [SUITE]

Each row is one way to get an answer, on every problem of the suite. A "design" is a Latin
hypercube over the box, and a "run" is the evaluations of an earlier call of `minimize`.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import dfssqp_fast
from benchmarks.accuracy.figures import markdown
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.costly.figures import COLUMNS, LEGEND, row
from benchmarks.costly.noise import NOISES, NoisyObjective, generators
from benchmarks.costly.suites import PROBLEMS, SUITES, chosen_names
from benchmarks.costly.trial import Effort, Trial, judge

SHOWN = ("gap", "success", "cover x", "wrong", "worse", "seconds", "other statuses")


class Study:
    """One problem and one seed."""

    def __init__(self, name: str, noise: str, seed: int) -> None:
        self.problem = PROBLEMS[name]
        self.rng, noise_rng = generators(name, seed)
        self.objective = NoisyObjective(self.problem, noise, noise_rng)
        self.limits = {"bounds": self.problem.bounds, "constraints": self.problem.constraints}

    def run(self, calls: int, evaluations: Any = None, **options: Any) -> Any:
        return dfssqp_fast.minimize(
            self.objective,
            self.problem.x0,
            sample=self.objective.sample,
            max_evals=calls,
            evaluations=evaluations,
            rng=self.rng,
            vectorized=True,
            **self.limits | options,
        )

    def design(self, rows: int) -> Any:
        unit = qmc.LatinHypercube(self.problem.width.size, rng=self.rng).random(rows)
        points = self.problem.lower + unit * self.problem.width
        return points, self.objective(points, self.rng.integers(2**32, size=rows))

    def analysis(self, evaluations: Any) -> Any:
        return dfssqp_fast.analyze(evaluations, **self.limits)


WAYS: dict[str, Callable[[Study], Any]] = {
    "100 calls": lambda s: s.run(100),
    "run of 80, then 20 calls": lambda s: s.run(20, s.run(80).evaluations),
    "design of 80, then 20 calls": lambda s: s.run(20, s.design(80)),
    "unconstrained run of 80, then 20": lambda s: s.run(20, s.run(80, constraints=()).evaluations),
    "analyze, run of 100": lambda s: s.analysis(s.run(100).evaluations),
    "analyze, run of 1,000": lambda s: s.analysis(s.run(1000).evaluations),
    "analyze, design of 100": lambda s: s.analysis(s.design(100)),
    "analyze, design of 5,000": lambda s: s.analysis(s.design(5000)),
}


def run_trial(way: str, name: str, noise: str, seed: int) -> Trial:
    with threadpool_limits(1), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message=".*bound")
        started = time.process_time()
        try:
            result = WAYS[way](Study(name, noise, seed))
        except Exception as error:
            return Trial(name=name, seed=seed, status=f"raised {type(error).__name__}")
        return judge(name, seed, result, Effort(seconds=time.process_time() - started))


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.costly.earlier",
        description=__doc__,
        epilog=f"Columns\n{LEGEND}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("suites", nargs="*", default=["costly"], help=", ".join(SUITES))
    parser.add_argument("--noise", choices=NOISES, default="stated", metavar="KIND")
    parser.add_argument("--ways", default="", metavar="TEXT", help="only the rows with this text")
    add_run_options(parser, runs=9)
    args = parser.parse_args()
    names = [name for suite in chosen_names(parser, args).values() for name in suite]
    seeds, table = range(args.seed, args.seed + args.runs), [["way", *SHOWN]]
    for way in (each for each in WAYS if args.ways in each):
        calls = [(way, name, args.noise, seed) for name in names for seed in seeds]
        trials = run_all(run_trial, calls, args.jobs)
        cells = dict(zip(COLUMNS, row(way, trials, {}), strict=True))
        table.append([way, *(cells[column] for column in SHOWN)])
        for trial in (each for each in trials if each.wrong or each.raised):
            print(f"- {way}: {trial.name} {trial.seed} is {trial.status}, z = {trial.z:.3g}")
    print(markdown(table))


if __name__ == "__main__":
    main()
