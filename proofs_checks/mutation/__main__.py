"""Make small changes to the source, one at a time, and count those that the tests notice.

The exit status is 0 if each part has 95% killed, 1 if not, and 2 if the run proves nothing.
"""

import argparse
import os
import pickle
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from proofs_checks.mutation import report
from proofs_checks.mutation.campaign import SURVIVED, Job
from proofs_checks.mutation.mutant import Mutant
from proofs_checks.mutation.part import InconclusiveError, Part, read_parts
from proofs_checks.mutation.report import EQUIVALENT, UNTRIED, WORDING, Tally

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "build" / "mutation"
TARGET = 0.95


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m proofs_checks.mutation", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="part or file", help="default: every part")
    add("-j", "--processes", type=int, default=1, help="mutants tried at once (default: 1)")
    add("--survivors", action="store_true", help="try only those not yet killed or excused")
    add("--sample", type=int, help="try only so many of each part's mutants, drawn by --seed")
    add("--tests", nargs="+", help="use these tests, and not the part's")
    add("--patience", type=float, help="seconds after which a test is given up")
    add("--report", action="store_true", help="try nothing; report the fates on record")
    add("--excused", action="store_true", help="print the listed mutants, and not the survivors")
    add("--seed", type=int, default=0, help="passed on to pytest")
    arguments = parser.parse_args()
    if arguments.processes < 1:
        parser.error(f"--processes must be 1 or more, not {arguments.processes}")
    if arguments.sample is not None and arguments.sample < 1:
        parser.error(f"--sample must be 1 or more, not {arguments.sample}")
    if not hasattr(os, "fork"):
        parser.error("this needs os.fork, which Linux and macOS have")
    return arguments


def select(names: list[str], tree: Path) -> list[tuple[Part, list[str]]]:
    """The parts that the names touch, each with the files chosen."""
    parts, chosen, unused = read_parts(), [], set(names)
    for part in parts:
        paths = []
        for path in part.scopes(tree):
            matching = {n for n in names if n == part.name or Path(path).is_relative_to(n)}
            unused -= matching
            paths += [path] if matching or not names else []
        chosen += [(part, paths)] if paths else []
    if unused:
        known = ", ".join(part.name for part in parts)
        raise InconclusiveError(f"No part is or holds {min(unused)}. The parts are: {known}.")
    return chosen


def run(job: Job, tree: Path) -> None:
    job.record.parent.mkdir(parents=True, exist_ok=True)
    campaign = subprocess.run(
        [sys.executable, "-m", "proofs_checks.mutation.campaign"],
        input=pickle.dumps(job),
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
    )
    if campaign.returncode:
        raise InconclusiveError("The tests must pass with no mutant. See the output above.")


def sample(mutants: list[Mutant], count: int, seed: int) -> list[Mutant]:
    """In their order. The draw goes by their keys, so a change elsewhere keeps most of it."""
    drawn = sorted(mutants, key=lambda mutant: random.Random(f"{seed} {mutant.key}").random())
    keys = {mutant.key for mutant in drawn[:count]}
    return [mutant for mutant in mutants if mutant.key in keys]


def try_part(part: Part, paths: list[str], tree: Path, arguments: argparse.Namespace) -> Tally:
    record = RECORDS / f"{part.name}.jsonl"
    mutants = [mutant for path in paths for mutant in part.mutants(tree, path)]
    if arguments.sample is not None:
        mutants = sample(mutants, arguments.sample, arguments.seed)
    before = Tally(part, mutants, report.read_fates(record))
    if arguments.survivors:
        due = [mutant for mutant in mutants if before.column(mutant) in (SURVIVED, UNTRIED)]
    else:
        due = [mutant for mutant in mutants if before.column(mutant) != WORDING]
    if due and not arguments.report:
        print(f"{part.name}: trying {len(due)} mutants; {record} shows the progress", flush=True)
        tests = arguments.tests or part.tests
        run(Job(due, tests, arguments.seed, arguments.processes, arguments.patience, record), tree)
    return Tally(part, mutants, report.read_fates(record))


def show(tally: Tally, paths: list[str], tree: Path, arguments: argparse.Namespace) -> bool:
    """Print the report on a part, and say whether it meets the target."""
    shown = (EQUIVALENT, WORDING) if arguments.excused else (SURVIVED,)
    for mutant in tally.mutants:
        if tally.column(mutant) in shown and not mutant.wording:
            print(tally.describe(mutant, tree))
    rows = {path: counts for path in paths if (counts := tally.counts(path))}
    print(report.table(rows | {tally.part.name: tally.counts()}))
    whole = arguments.sample is None and paths == list(tally.part.scopes(tree))
    faults = [f"{key} is listed, but no such mutant exists" for key in tally.stale() if whole]
    faults += [f"{key} is listed as equivalent, but was killed" for key in tally.wrongly_excused()]
    for fault in faults:
        print(f"{tally.part.name}.toml: {fault}")
    return not faults and report.share(tally.counts()) >= TARGET


def main() -> int:
    arguments = read_arguments()
    met = []
    with tempfile.TemporaryDirectory(prefix="dfssqp-mutation-") as directory:
        tree = Path(directory).resolve() / "tree"
        shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "build", "venv"))
        try:
            for part, paths in select(arguments.names, tree):
                tally = try_part(part, paths, tree, arguments)
                met.append(show(tally, paths, tree, arguments))
        except InconclusiveError as error:
            print(error, file=sys.stderr)
            return 2
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
