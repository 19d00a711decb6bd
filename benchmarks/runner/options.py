"""The command line of the runner."""

from __future__ import annotations

import argparse
import ast
import importlib
import re
from pathlib import Path
from typing import Any

from benchmarks.runner import registry
from benchmarks.runner.columns import COLUMNS, TABLES
from benchmarks.runner.problem import Problem
from benchmarks.runner.running import SETTINGS


def parse(arguments: list[str] | None) -> argparse.Namespace:
    """The options. `chosen` holds the problems of each suite that they leave in."""
    parser = _parser()
    args = parser.parse_args(arguments)
    args.option, args.set = dict(args.option), dict(args.set)
    args.solver = args.solver or ["dfssqp"]
    args.choice = registry.Choice(tuple(args.dimensions), tuple(args.instances))
    try:
        args.chosen = _chosen(args)
        _check(args)
    except ValueError as error:
        parser.error(str(error))
    return args


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure solvers on suites of problems. The exit status is 1 if a run raises.",
        epilog="benchmarks/README.md describes the suites, the noises and the columns.",
    )

    def many(name: str, metavar: str, help: str, **more: Any) -> None:
        more = {"nargs": "+", "action": "extend", "default": []} | more
        parser.add_argument(name, metavar=metavar, help=help, **more)

    many("suites", "SUITE", "%(choices)s", choices=registry.suites())
    many("--problems", "NAME", "only these", type=str.lower)
    many("--dimensions", "D", "for COCO's suites and sized", type=_positive)
    many("--instances", "I", "for COCO's suites", type=_positive)
    many("--budgets", "CALLS", "a number; 200d for so many a variable; or own", type=_budget)
    many("--noise", "KIND", 'seeded runs with sample="seed", and stated without')
    many("--solver", "NAME", "%(choices)s", choices=registry.solvers())
    many("--option", "NAME=VALUE", "for minimize; ftol is a share of the excess", type=_assignment)
    many("--set", "NAME=VALUE", "override a constant of the model method", type=_assignment)
    many("--table", "NAME", "%(choices)s", choices=TABLES)
    many("--columns", "NAME", "a table of your own: %(choices)s", choices=COLUMNS)
    parser.add_argument("--by", choices=("problem", "group", "suite"), help="what a row holds")
    parser.add_argument("--runs", type=_count, help="on each problem")
    parser.add_argument(
        "--seed", type=_count, default=0, help="of the first run; the rest count up"
    )
    parser.add_argument("--workers", type=_positive, default=1, help="processes")
    parser.add_argument("--memory", action="store_true", help="repeat each run, for its peak")
    parser.add_argument("--dump", type=Path, metavar="FILE", help="append each run as a JSON line")
    parser.add_argument("--record", action="store_true", help="keep these runs in the record")
    parser.add_argument("--recorded", action="store_true", help="add rows for the recorded runs")
    return parser


def _count(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of at least {least}")
    return int(text)


def _positive(text: str) -> int:
    return _count(text, 1)


def _budget(text: str) -> str:
    if not re.fullmatch(r"own|[1-9]\d*d?", text):
        raise argparse.ArgumentTypeError(f"{text} is not a budget such as 200, 200d or own")
    return text


def _assignment(text: str) -> tuple[str, Any]:
    """A value that is not a Python literal is a string."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text} is not NAME=VALUE")
    try:
        return name, float(value) if value == "inf" else ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _chosen(args: argparse.Namespace) -> dict[str, dict[str, Problem]]:
    chosen, unknown = {}, set(args.problems)
    for suite in args.suites:
        for name, problem in registry.problems(suite, args.choice).items():
            names = {name.lower(), name.lower().partition("#")[0]}
            if not args.problems or names.intersection(args.problems):
                chosen.setdefault(suite, {})[name] = problem
                unknown -= names
    if unknown:
        raise ValueError(f"not in {', '.join(args.suites)}: {', '.join(unknown)}")
    return chosen


def _check(args: argparse.Namespace) -> None:
    if args.set and (unknown := args.set.keys() - vars(importlib.import_module(SETTINGS)).keys()):
        raise ValueError(f"{SETTINGS} has no {', '.join(unknown)}")
    for problems in args.chosen.values():
        for name, problem in problems.items():
            if not set(args.noise) <= set(problem.noises):
                raise ValueError(f"the noises of {name} are {', '.join(problem.noises)}")
            if "own" in args.budgets and problem.budget is None:
                raise ValueError(f"{name} has no budget of its own")
