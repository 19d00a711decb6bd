"""Measure dfssqp on small budgets: python -m benchmarks.costly [SUITE ...]

The suite `held-out` is for the final figures: tuning on it spoils it. The exit status is 1 if a
run raises.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Sequence

from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.costly.figures import LEGEND, lead, median_gaps, table
from benchmarks.costly.noise import NOISES
from benchmarks.costly.peers.record import best_peers, read
from benchmarks.costly.suites import SUITES, chosen_names
from benchmarks.costly.trial import Setting, Trial, run_trial

NAMED_RUNS = 12


def parse(arguments: list[str] | None) -> argparse.Namespace:
    noises = "\n".join(f"{name}: {meaning}" for name, meaning in NOISES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.costly",
        description=__doc__,
        epilog=f"Columns\n{LEGEND}\n\nKinds of noise\n{noises}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "suites", nargs="*", default=["costly"], metavar="SUITE", help=", ".join(SUITES)
    )
    parser.add_argument("--budgets", nargs="+", type=int, default=[200, 1000], metavar="CALLS")
    parser.add_argument("--method", choices=("auto", "model", "batch"), default="auto")
    parser.add_argument("--noise", nargs="+", choices=NOISES, default=["stated"], metavar="KIND")
    parser.add_argument("--brief", action="store_true", help="leave out the rows of the problems")
    add_run_options(parser, runs=9)
    args = parser.parse_args(arguments)
    if min(args.runs, args.jobs, *args.budgets) < 1 or args.seed < 0:
        parser.error("--runs, --jobs and --budgets must be positive, and --seed not negative")
    args.names = chosen_names(parser, args)
    return args


def print_leads(trials: Sequence[Trial], suite: str, budget: int) -> None:
    """Over each peer alone, on the problems that it can take."""
    ours = median_gaps(trials)
    entries = [e for e in read(suite) if e["budget"] == budget and e["problem"] in ours]
    for peer in sorted({entry["peer"] for entry in entries}):
        theirs = {entry["problem"]: entry["gap"] for entry in entries if entry["peer"] == peer}
        ratio = lead([ours[name] for name in theirs], list(theirs.values()))
        ahead = sum(ours[name] < gap for name, gap in theirs.items())
        print(f"- lead over {peer}: {ratio:.1f}; ahead on {ahead} of {len(theirs)} problems")


def name_bad_runs(trials: Sequence[Trial]) -> None:
    for fault in ("wrong", "worse", "raised"):
        if runs := [f"{t.name} {t.seed}" for t in trials if getattr(t, fault)]:
            spread = runs[:: -(-len(runs) // NAMED_RUNS)]
            print(f"- {len(runs)} {fault}; by problem and seed, among them: {', '.join(spread)}")


def main(arguments: list[str] | None = None) -> int:
    args = parse(arguments)
    seeds = range(args.seed, args.seed + args.runs)
    raised = False
    for suite, noise, budget in itertools.product(args.names, args.noise, args.budgets):
        title = f"{suite}: {budget:,} calls, {noise} noise, method {args.method}"
        print(f"\n## {title}, {args.runs} runs a problem\n", flush=True)
        setting = Setting(budget, noise, args.method)
        calls = [(name, setting, seed) for name in args.names[suite] for seed in seeds]
        trials = run_all(run_trial, calls, args.jobs)
        print(
            table(trials, best_peers(suite, budget) if noise == "stated" else {}, args.brief), "\n"
        )
        if noise == "stated":
            print_leads(trials, suite, budget)
        name_bad_runs(trials)
        raised |= any(trial.raised for trial in trials)
    return int(raised)


if __name__ == "__main__":
    sys.exit(main())
