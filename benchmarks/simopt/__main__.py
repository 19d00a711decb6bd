"""Measure dfssqp on SimOpt's simulators: python -m benchmarks.simopt

It needs the `bench` extra. SimOpt's solvers are read from the record that
`python -m benchmarks.simopt.peers` makes. The exit status is 1 if a run raises.
"""

from __future__ import annotations

import argparse
import sys

from benchmarks.accuracy.figures import markdown
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.simopt.figures import COLUMNS, LEGEND, rows
from benchmarks.simopt.models import NAMES
from benchmarks.simopt.trial import MODES, run_trial


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.simopt",
        description=__doc__,
        epilog=f"Columns\n{LEGEND}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--method", choices=("auto", "model", "batch"), default="auto")
    add_run_options(parser, runs=7)
    args = parser.parse_args(arguments)
    if unknown := set(args.problems or ()).difference(NAMES):
        parser.error(f"no problem is called {', '.join(unknown)}; there are {', '.join(NAMES)}")
    if min(args.runs, args.jobs) < 1 or args.seed < 0:
        parser.error("--runs and --jobs must be positive, and --seed not negative")
    return args


def main(arguments: list[str] | None = None) -> int:
    args = parse(arguments)
    seeds = range(args.seed, args.seed + args.runs)
    table, raised = [], False
    for name in args.problems or NAMES:
        ours = {
            mode: run_all(run_trial, [(name, mode, seed, args.method) for seed in seeds], args.jobs)
            for mode in args.modes
        }
        table += rows(name, ours)
        raised |= any(a.status.startswith("raised") for runs in ours.values() for a in runs)
    print(f"## SimOpt: method {args.method}, {args.runs} runs a problem\n")
    print(markdown([COLUMNS, *table]))
    return int(raised)


if __name__ == "__main__":
    sys.exit(main())
