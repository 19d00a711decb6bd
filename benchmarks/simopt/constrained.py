"""Measure dfssqp under SimOpt's stochastic constraints: python -m benchmarks.simopt.constrained

It needs the `bench` extra. SimOpt's FCSA solver is read from the record that
`python -m benchmarks.simopt.peers` makes. The exit status is 1 if a run raises.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Sequence

import numpy as np

from benchmarks.accuracy.figures import markdown
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.simopt import record
from benchmarks.simopt.figures import statuses
from benchmarks.simopt.models import CONSTRAINED, load
from benchmarks.simopt.scoring import Answer, scored, verdict
from benchmarks.simopt.trial import MODES, run_trial

RIVAL = "FCSA"
COLUMNS = (
    *("solver", "runs", "f", "its range", "violation", "its range", "feasible"),
    *(f"f against {RIVAL}", "statuses"),
)
LEGEND = """\
f, violation: the median over the runs, on 20,000 shared fresh replications. The violation is the
  largest excess of a row's mean over its limit, and is negative if every row has room. Its
  standard error is about 0.02 on SAN-2, 0.002 on FACSIZE-1 and 0.003 on CONTAM-2.
feasible: the runs whose violation is at most 0.
f against FCSA: the verdict of `python -m benchmarks.simopt`. Read it beside the violations.

FCSA (simoptlib 1.2.4)
It uses common random numbers and the simulator's gradients; dfssqp is given no gradients.
FACSIZE-1 and CONTAM-2 have none for their constraints, and FCSA reads those as zero.
With its defaults, once it has met a point that seems feasible, it reports a later one only if
that costs more. So "last iterate" is also on record, from report_all_solns=True."""


def row(label: str, answers: Sequence[Answer], rival: Sequence[Answer] = ()) -> list[str]:
    """The cells under `COLUMNS`."""
    violations = [answer.violation for answer in answers]
    return [
        label,
        str(len(answers)),
        *_spread([answer.score for answer in answers], ".2f"),
        *_spread(violations, ".3f"),
        str(sum(violation <= 0 for violation in violations)),
        verdict(answers, rival) if rival else "–",
        statuses([answer for answer in answers if answer.status]),
    ]


def _spread(values: Sequence[float], form: str) -> tuple[str, str]:
    return f"{np.median(values):{form}}", f"{min(values):{form}} to {max(values):{form}}"


def table(name: str, ours: dict[str, list[Answer]]) -> str:
    peers = record.read(name)
    rows = [row("the start", [scored(name, load(name).x0)])]
    rows += [row(label, answers) for label, answers in peers.items()]
    rows += [row(label, answers, peers.get(RIVAL, ())) for label, answers in ours.items()]
    return markdown([COLUMNS, *rows])


def measure(name: str, args: argparse.Namespace) -> dict[str, list[Answer]]:
    seeds, ours = range(args.seed, args.seed + args.runs), {}
    for mode, level in itertools.product(args.modes, args.confidence):
        label = f"dfssqp, {mode}" + (f", confidence {level}" if level else "")
        calls = [(name, mode, seed, "auto", level) for seed in seeds]
        ours[label] = run_all(run_trial, calls, args.jobs)
    return ours


def confidence(text: str) -> float | None:
    level = None if text.lower() == "none" else float(text)
    if level is not None and not 0 < level < 1:
        raise argparse.ArgumentTypeError(f"must be none, or between 0 and 1, not {text}")
    return level


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.simopt.constrained",
        description=__doc__,
        epilog=f"Columns\n{LEGEND}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument(
        "--confidence", nargs="+", type=confidence, default=[None, 0.95], help="default: none 0.95"
    )
    add_run_options(parser, runs=7)
    args = parser.parse_args(arguments)
    if unknown := set(args.problems or ()).difference(CONSTRAINED):
        known = ", ".join(CONSTRAINED)
        parser.error(f"no problem is called {', '.join(unknown)}; there are {known}")
    if min(args.runs, args.jobs) < 1 or args.seed < 0:
        parser.error("--runs and --jobs must be positive, and --seed not negative")
    return args


def main(arguments: list[str] | None = None) -> int:
    args, raised = parse(arguments), False
    for name in args.problems or CONSTRAINED:
        ours = measure(name, args)
        print(f"\n## {name}: {load(name).budget:,} calls\n\n{table(name, ours)}", flush=True)
        raised |= any(a.status.startswith("raised") for runs in ours.values() for a in runs)
    return int(raised)


if __name__ == "__main__":
    sys.exit(main())
