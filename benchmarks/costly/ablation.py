"""What each part of the model method earns: python -m benchmarks.costly.ablation [PART ...]

Each row leaves one part out, on the suites `costly` and `further`, with the same seeds. "gap" is
the geometric mean of all the runs' gaps, over that with every part in. The other columns are those
of `python -m benchmarks.costly`.
"""

from __future__ import annotations

import argparse

from benchmarks.accuracy.figures import geometric_mean, markdown
from benchmarks.accuracy.running import add_run_options, run_all
from benchmarks.costly.figures import COLUMNS, row
from benchmarks.costly.noise import NOISES
from benchmarks.costly.parts import WITHOUT
from benchmarks.costly.suites import SUITES
from benchmarks.costly.trial import Setting, Trial, run_trial

SHOWN = ("success", "cover x", "wrong", "worse")
LEAST_GAP = 1e-8


def run_without(part: str, name: str, setting: Setting, seed: int) -> Trial:
    with WITHOUT[part]():
        return run_trial(name, setting, seed)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.costly.ablation", description=__doc__
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(WITHOUT))
    parser.add_argument("--budget", type=int, default=400, metavar="CALLS")
    parser.add_argument("--noise", choices=NOISES, default="stated", metavar="KIND")
    add_run_options(parser, runs=3)
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - WITHOUT.keys():
        parser.error(f"no part is called {', '.join(unknown)}")
    return args


def main(arguments: list[str] | None = None) -> None:
    args = parse(arguments)
    names = [*SUITES["costly"], *SUITES["further"]]
    names = [name for name in names if not args.problems or name.upper() in args.problems]
    setting, seeds = (
        Setting(args.budget, args.noise, "model"),
        range(args.seed, args.seed + args.runs),
    )
    table, gaps = [], []
    for part in dict.fromkeys(["nothing", *(args.parts or WITHOUT)]):
        calls = [(part, name, setting, seed) for name in names for seed in seeds]
        trials = run_all(run_without, calls, args.jobs)
        gaps.append(geometric_mean([max(trial.gap, LEAST_GAP) for trial in trials]))
        cells = dict(zip(COLUMNS, row(part, trials, {}), strict=True))
        raised = sum(trial.raised for trial in trials)
        table.append([part, f"{gaps[-1] / gaps[0]:.2f}", *(cells[c] for c in SHOWN), str(raised)])
    print(markdown([("without", "gap", *SHOWN, "raised"), *table]))


if __name__ == "__main__":
    main()
