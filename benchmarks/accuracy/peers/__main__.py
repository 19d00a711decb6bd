"""Compare the batch method with its tuned peers: python -m benchmarks.accuracy.peers

Prints the recorded results, after running again the solvers that --rerun names.
"""

from __future__ import annotations

import argparse
from importlib.metadata import version

import numpy as np

from benchmarks.accuracy.figures import Figures, geometric_mean, markdown
from benchmarks.accuracy.peers import record
from benchmarks.accuracy.peers.solvers import PEERS
from benchmarks.accuracy.peers.tuning import tuned_error
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.accuracy.scenarios import Scenario
from benchmarks.accuracy.suites import BOTH, REGULAR
from benchmarks.accuracy.trial import run_trial
from dfssqp_fast import problems

PACKAGES = {record.OURS: "dfssqp", "SLSQP": "scipy", "COBYQA": "scipy", "pycma": "cma"}


def rerun(solver: str, noise: str, args: argparse.Namespace) -> None:
    names = args.problems or REGULAR
    if solver == record.OURS:
        seeds = range(args.seed, args.seed + args.runs)
        calls = [(name, Scenario(noise), seed, "batch") for name in names for seed in seeds]
        parts = Figures(run_all(run_trial, calls, args.jobs)).by_problem.values()
        entries = [{"error": float(f"{part.error:.3g}"), "runs": args.runs} for part in parts]
    else:
        entries = run_all(
            tuned_error, [(solver, name, noise, args.seed) for name in names], args.jobs
        )
    release = {"version": version(PACKAGES.get(solver, solver))}
    keys = [f"{solver} {noise} {name}" for name in names]
    record.update({key: entry | release for key, entry in zip(keys, entries, strict=True)})


def table(noise: str) -> str:
    """Median errors, the least of each row in bold, and the best peer's over ours."""
    entries, solvers = record.load(), [record.OURS, *PEERS]
    errors = {
        name: [
            entries.get(f"{solver} {noise} {name}", {"error": np.nan})["error"]
            for solver in solvers
        ]
        for name in REGULAR
    }
    leads = {name: min(row[1:]) / row[0] for name, row in errors.items()}
    rows = [[name, *_cells(row), _ratio(leads[name])] for name, row in errors.items()]
    for label, names in (("paper's eight", problems.names("paper")), ("all 26", REGULAR)):
        lead = geometric_mean([leads[name] for name in names])
        rows.append([f"geometric mean, {label}", *[""] * len(solvers), _ratio(lead)])
    return markdown([["problem", *solvers, "best peer / dfssqp"], *rows])


def _ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2f}"


def _cells(errors: list[float]) -> list[str]:
    texts = ["diverges" if error == np.inf else f"{error:.1e}" for error in errors]
    least = int(np.nanargmin(errors))
    texts[least] = f"**{texts[least]}**"
    return texts


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.accuracy.peers", description=__doc__
    )
    parser.add_argument("--rerun", nargs="+", default=[], choices=[record.OURS, *PEERS])
    add_run_options(parser, runs=100)
    args = parser.parse_args()
    if unknown := set(args.problems or ()) - set(REGULAR):
        parser.error(f"not among the regular problems: {', '.join(unknown)}")
    for solver in args.rerun:
        for noise in BOTH:
            rerun(solver, noise, args)
    for noise in BOTH:
        print(f"\n## {noise.capitalize()} noise\n\n{table(noise)}")


if __name__ == "__main__":
    main()
