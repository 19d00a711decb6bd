"""Measure the peers, and record them: python -m benchmarks.costly.peers [SUITE ...]

It needs the `bench` extra. Each entry replaces its like in results/, which the lead column of
`python -m benchmarks.costly` reads. With no options it makes the whole record, in about half
an hour.
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.accuracy.figures import markdown
from benchmarks.accuracy.running import run_all
from benchmarks.costly.figures import cell
from benchmarks.costly.peers import record
from benchmarks.costly.peers.solvers import PEERS, run_peer
from benchmarks.costly.suites import PROBLEMS, SUITES, chosen_names


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.costly.peers", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", default=list(SUITES), metavar="SUITE", help=", ".join(SUITES)
    )
    parser.add_argument("--budgets", nargs="+", type=int, default=[200, 1000], metavar="CALLS")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--runs", type=int, help="per problem (default 9, and 5 for slow peers)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default 1)")
    parser.add_argument("--show", action="store_true", help="print the record, and run nothing")
    args = parser.parse_args(arguments)
    if min(args.jobs, *args.budgets, 1 if args.runs is None else args.runs) < 1:
        parser.error("--runs, --jobs and --budgets must be positive")
    args.names = chosen_names(parser, args)
    return args


def measure(peer: str, name: str, budget: int, runs: int, jobs: int) -> dict[str, Any]:
    """The record's entry: medians over the seeds from 0, and each seed's gap."""
    made = run_all(run_peer, [(peer, name, budget, seed) for seed in range(runs)], jobs)
    gap, seconds, calls = np.median(made, axis=0)
    return {
        "problem": name,
        "budget": budget,
        "peer": peer,
        "version": PEERS[peer].version,
        "gap": float(f"{gap:.3g}"),
        "seconds": round(seconds, 3),
        "calls": int(calls),
        "gaps": [float(f"{run.gap:.3g}") for run in made],
    }


def table(suite: str, names: Sequence[str], budget: int) -> str:
    entries = [e for e in record.read(suite) if e["budget"] == budget and e["problem"] in names]
    gaps = {(entry["problem"], entry["peer"]): entry["gap"] for entry in entries}
    rows = [
        [name, *(cell(gaps.get((name, peer), np.nan), ".1e") for peer in PEERS)] for name in names
    ]
    seconds = [
        np.median([e["seconds"] for e in entries if e["peer"] == peer] or np.nan) for peer in PEERS
    ]
    return markdown(
        [["median gap", *PEERS], *rows, ["seconds", *(cell(s, ".2f") for s in seconds)]]
    )


def main(arguments: list[str] | None = None) -> None:
    args = parse(arguments)
    for (suite, names), budget in itertools.product(args.names.items(), args.budgets):
        for name, peer in itertools.product(names, () if args.show else args.peers):
            if PEERS[peer].suits(PROBLEMS[name], budget):
                runs = args.runs or PEERS[peer].runs
                record.update(suite, measure(peer, name, budget, runs, args.jobs))
        print(f"\n## {suite}: {budget:,} calls\n\n{table(suite, names, budget)}", flush=True)


if __name__ == "__main__":
    main()
