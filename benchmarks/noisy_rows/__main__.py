"""Measure dfssqp under noisy constraints: python -m benchmarks.noisy_rows [SUITE ...]

The suite `held-out` is for the final figures: tuning on it spoils it. The exit status is 1 if a
run raises.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Sequence

from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.costly.__main__ import name_bad_runs
from benchmarks.costly.suites import chosen_names
from benchmarks.noisy_rows.figures import LEGEND, table
from benchmarks.noisy_rows.noise import NOISES
from benchmarks.noisy_rows.suites import SUITES
from benchmarks.noisy_rows.trial import Setting, Trial, run_trial


def parse(arguments: list[str] | None) -> argparse.Namespace:
    noises = "\n".join(f"{name}: {meaning}" for name, meaning in NOISES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.noisy_rows",
        description=__doc__,
        epilog=f"Columns\n{LEGEND}\n\nKinds of noise\n{noises}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "suites", nargs="*", default=["costly"], metavar="SUITE", help=", ".join(SUITES)
    )
    parser.add_argument("--budgets", nargs="+", type=int, default=[300, 2000], metavar="CALLS")
    parser.add_argument("--noise", nargs="+", choices=NOISES, default=["stated"], metavar="KIND")
    parser.add_argument("--confidence", type=float, help="that each noisy inequality holds")
    parser.add_argument("--brief", action="store_true", help="leave out the rows of the problems")
    add_run_options(parser, runs=9)
    args = parser.parse_args(arguments)
    if min(args.runs, args.jobs, *args.budgets) < 1 or args.seed < 0:
        parser.error("--runs, --jobs and --budgets must be positive, and --seed not negative")
    if args.confidence is not None and not 0 < args.confidence < 1:
        parser.error("--confidence must be between 0 and 1")
    args.names = chosen_names(parser, args, SUITES)
    return args


def print_exceptions(trials: Sequence[Trial]) -> None:
    """One run for each type."""
    for trial in {trial.status: trial for trial in trials if trial.raised}.values():
        print(f"- {trial.name} {trial.seed} {trial.status}: {trial.message}")


def main(arguments: list[str] | None = None) -> int:
    args = parse(arguments)
    seeds = range(args.seed, args.seed + args.runs)
    confidence = f", confidence {args.confidence}" if args.confidence else ""
    raised = False
    for suite, noise, budget in itertools.product(args.names, args.noise, args.budgets):
        title = f"{suite}: {budget:,} calls, {noise} noise{confidence}"
        print(f"\n## {title}, {args.runs} runs a problem\n", flush=True)
        setting = Setting(budget, noise, confidence=args.confidence)
        calls = [(name, setting, seed) for name in args.names[suite] for seed in seeds]
        trials = run_all(run_trial, calls, args.jobs)
        print(table(trials, args.brief), "\n")
        name_bad_runs(trials)
        print_exceptions(trials)
        raised |= any(trial.raised for trial in trials)
    return int(raised)


if __name__ == "__main__":
    sys.exit(main())
