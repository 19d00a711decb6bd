"""The runner's main loop: a section for each suite, kind of noise and budget."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import dfssqp_fast
from benchmarks.runner import record, registry, table
from benchmarks.runner.columns import TABLES
from benchmarks.runner.figures import Runs, grouped
from benchmarks.runner.options import parse
from benchmarks.runner.problem import Problem
from benchmarks.runner.run import Setting
from benchmarks.runner.running import Task, run_all
from benchmarks.runner.trial import Trial


def main(arguments: list[str] | None = None) -> int:
    args, raised = parse(arguments), False
    changes = "".join(f", {name}={value}" for name, value in (args.option | args.set).items())
    print(f"dfssqp from {Path(dfssqp_fast.__file__).parents[1]}, seeds from {args.seed}{changes}")
    for name in args.chosen:
        suite = registry.suites()[name]
        sections = itertools.product(args.noise or suite.noises, args.budgets or suite.budgets)
        for noise, budget in sections:
            print(f"\n## {name}: {budget} calls, {noise} noise\n", flush=True)
            trials = _measure(args, name, list(_tasks(args, name, noise, budget)))
            _report(args, suite, trials, list(_on_record(args, name, noise, budget)))
            raised |= any(trial.raised for trial in trials)
    return int(raised)


def _calls(budget: str, problem: Problem) -> int:
    if budget == "own":
        return problem.budget
    return int(budget[:-1]) * len(problem.x0) if budget.endswith("d") else int(budget)


def _tasks(args: argparse.Namespace, suite: str, noise: str, budget: str) -> Iterator[Task]:
    """The solvers take turns, seed by seed, so that a busy machine slows them alike."""
    runs = registry.suites()[suite].runs if args.runs is None else args.runs
    seeds = range(args.seed, args.seed + runs)
    for name, problem in args.chosen[suite].items():
        # No other solver follows a problem's own procedure.
        solvers = [s for s in args.solver if s == "dfssqp" or not problem.procedure]
        for seed, solver in itertools.product(seeds, solvers):
            setting = Setting(_calls(budget, problem), noise, solver, args.option, args.set)
            if registry.solvers()[solver].suits(problem, setting):
                yield Task(suite, args.choice, name, setting, seed, args.memory)


def _measure(args: argparse.Namespace, suite: str, tasks: list[Task]) -> list[Trial]:
    trials = []
    for trial in run_all(tasks, args.workers):
        trials.append(trial)
        if args.dump:
            record.dump(args.dump, trial, suite=suite, options=args.option, constants=args.set)
    if args.record and trials:
        packages = {name: registry.solvers()[name].package for name in grouped(trials, "solver")}
        versions = {name: f"{each} {metadata.version(each)}" for name, each in packages.items()}
        record.update(suite, trials, registry.suites()[suite].measure, versions)
    return trials


def _on_record(args: argparse.Namespace, suite: str, noise: str, budget: str) -> Iterator[Trial]:
    on_record = grouped(record.read(suite), "name")
    for name, problem in args.chosen[suite].items():
        for trial in on_record.get(name, ()):
            if (trial.noise, trial.budget) == (noise, _calls(budget, problem)):
                yield replace(trial, group=problem.group, sign=problem.sign)


def _report(
    args: argparse.Namespace, suite: registry.Suite, trials: list[Trial], on_record: list[Trial]
) -> None:
    fresh = grouped(trials, "solver")
    shown = trials + [trial for trial in on_record if args.recorded and trial.solver not in fresh]
    if not shown:
        print("No solver can take these problems, and no run on record is asked for.")
        return
    peers = [trial for trial in on_record if registry.solvers()[trial.solver].package != "dfssqp"]
    first = fresh.get(args.solver[0], [])
    runs = Runs(shown, suite, first, peers)
    tables = [TABLES[name].split() for name in args.table] + [args.columns] * bool(args.columns)
    tables = tables or [TABLES[suite.table].split()]
    for columns in tables:
        print(table.table(runs, columns, args.by or suite.by), end="\n\n")
    leads = table.leads(runs) if any("lead" in columns for columns in tables) else ()
    for line in (*leads, *table.faults(runs)):
        print(line)
