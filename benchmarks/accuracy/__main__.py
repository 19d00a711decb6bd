"""Measure the solver against its targets: python -m benchmarks.accuracy [SUITE ...]

The exit status is 1 if a target is missed or a run raises. The targets are stated for 400 runs
a problem; with fewer, sampling error alone can miss one.
"""

from __future__ import annotations

import argparse
import sys

import numpy as np

from benchmarks.accuracy.figures import COLUMNS, LEGEND, Figures, markdown
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.accuracy.scenarios import NOISES
from benchmarks.accuracy.suites import SUITES, Experiment, Target
from benchmarks.accuracy.trial import run_trial
from dfssqp_fast.inputs.method import METHODS

NAMED_RUNS = 12


def parse(arguments: list[str] | None) -> argparse.Namespace:
    noises = "\n".join(f"{name}: {meaning}" for name, meaning in NOISES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.accuracy",
        description=__doc__,
        epilog=f"Columns\n{LEGEND}\n\nKinds of noise\n{noises}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"all, {', '.join(SUITES)} (default regular)"
    )
    parser.add_argument("--noise", nargs="+", choices=NOISES, metavar="KIND", help="only these")
    parser.add_argument("--method", choices=METHODS, default="auto", help="(default auto)")
    parser.add_argument("--brief", action="store_true", help="leave out the rows of the problems")
    add_run_options(parser, runs=20)
    args = parser.parse_args(arguments)
    args.suites = list(SUITES) if "all" in args.suites else args.suites or ["regular"]
    if unknown := set(args.suites) - SUITES.keys():
        parser.error(f"no suite is called {', '.join(unknown)}; there are {', '.join(SUITES)}")
    chosen = [experiment for suite in args.suites for experiment in SUITES[suite]]
    if unknown := set(args.problems or ()).difference(*(part.names for part in chosen)):
        parser.error(f"not in {', '.join(args.suites)}: {', '.join(unknown)}")
    if args.runs < 1 or not any(selected_names(experiment, args) for experiment in chosen):
        parser.error("these options leave nothing to run")
    return args


def selected_names(experiment: Experiment, args: argparse.Namespace) -> list[str]:
    if args.noise and experiment.scenario.noise not in args.noise:
        return []
    return [name for name in experiment.names if not args.problems or name in args.problems]


def report(experiment: Experiment, runs: Figures, brief: bool) -> bool:
    """Print the table and the targets; whether all is well."""
    parts = {**({} if brief else runs.by_problem), "all": runs}
    common = experiment.scenario.noise == "common"
    print(markdown([COLUMNS, *(part.row(label, common) for label, part in parts.items())]), "\n")
    met = [print_target(target, runs) for target in experiment.targets]
    wrong = [f"{t.name} {t.seed} (z = {t.z:.3g})" for t in runs.trials if t.wrong]
    raised = [f"{t.name} {t.seed}" for t in runs.trials if t.status.startswith("raised")]
    for label, seeds in (("wrong", wrong), ("raised", raised)):
        if seeds:
            spread = seeds[:: -(-len(seeds) // NAMED_RUNS)]
            print(f"- {len(seeds)} {label}; by problem and seed, among them: {', '.join(spread)}")
    return all(met) and not raised


def print_target(target: Target, runs: Figures) -> bool:
    value = target.measure(runs)
    ends = (("at least", target.low), ("at most", target.high))
    wanted = " and ".join(f"{word} {end:g}" for word, end in ends if np.isfinite(end))
    missed = value < target.low or value > target.high
    verdict = "not measured" if np.isnan(value) else "MISSED" if missed else "met"
    print(f"- {target.label}: {value:.4g}" + (f" ({wanted}: {verdict})" if wanted else ""))
    return not missed


def main(arguments: list[str] | None = None) -> int:
    args = parse(arguments)
    seeds = range(args.seed, args.seed + args.runs)
    well = True
    for suite in args.suites:
        for experiment in SUITES[suite]:
            scenario = experiment.scenario
            calls = [
                (name, scenario, seed, args.method)
                for name in selected_names(experiment, args)
                for seed in seeds
            ]
            if calls:
                title = f"{suite}: {scenario}, method {args.method}, {args.runs} runs a problem"
                print(f"\n## {title}\n", flush=True)
                well &= report(
                    experiment, Figures(run_all(run_trial, calls, args.jobs)), args.brief
                )
    return 0 if well else 1


if __name__ == "__main__":
    sys.exit(main())
