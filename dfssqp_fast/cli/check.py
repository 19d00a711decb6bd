"""Check a configuration against the conditions of the paper's results."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, Literal, get_args, get_origin

from dfssqp_ref import Config, DirectionLaw, Report, validate_config
from dfssqp_ref.validation.fields import FIELD_TYPES
from dfssqp_ref.validation.reader import read_settings
from dfssqp_ref.validation.symbols import SYMBOLS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """One flag for each setting that can be typed, and the options of the check."""
    parser.allow_abbrev = False
    parser.epilog = (
        "Exit status: 1 if a condition is violated, 2 for bad input, and else 0. With --result, "
        'it is 0 only if that result\'s row says "holds".'
    )
    parser.add_argument("file", nargs="?", help="a TOML file of settings; flags take precedence")
    parser.add_argument("--paper", action="store_true", help="start from Config.paper()")
    parser.add_argument(
        "--result",
        action="append",
        metavar="NUMBER",
        help="let the row of this result, such as 3.11, decide the exit status; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print the report as JSON")

    problem = parser.add_argument_group("the problem", argument_default=argparse.SUPPRESS)
    problem.add_argument("--r", type=number, help="moments of the gradient noise (default: inf)")
    problem.add_argument("--zeta", type=number, help="the ratio rule's limit of stepsize / alpha")

    settings = parser.add_argument_group("fields of Config", argument_default=argparse.SUPPRESS)
    for name, kind in FIELD_TYPES.items():
        if (options := _flag_options(kind)) is not None:
            flag, default = f"--{name.replace('_', '-')}", getattr(Config(), name)
            shown = "rademacher" if name == "law" else default
            settings.add_argument(flag, help=f"default: {shown}", **options)
    # `validate_config` refuses these, and names the fields that set them.
    for symbol in SYMBOLS:
        flag = f"--{symbol.replace('_', '-')}"
        settings.add_argument(flag, dest=symbol, help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    """Print the report. The status follows the rows that were asked for, or else the headline."""
    settings = {} if args.file is None else read_settings(args.file)
    names = {*FIELD_TYPES, *SYMBOLS, "r", "zeta"}
    flags = {key: value for key, value in vars(args).items() if key in names}
    preset = vars(Config.paper()) if args.paper else {}
    report = validate_config({**preset, **settings, **flags})
    verdicts = [report.covers(name) for name in args.result] if args.result else [report.ok]
    print(json.dumps(_as_data(report), indent=2) if args.json else report)
    return 0 if all(verdicts) else 1


def number(text: str) -> Decimal | Fraction:
    """A decimal, or a ratio such as 2/3, exactly as typed."""
    try:
        return Fraction(text) if "/" in text else Decimal(text)
    except (InvalidOperation, ValueError, ZeroDivisionError):
        message = f"expected a number such as 0.75 or 3/4; got {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _flag_options(kind: Any) -> dict[str, Any] | None:
    """How argparse reads a field of this type; None for a field that only calibration fills."""
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if get_origin(kind) is Literal:
        return {"choices": get_args(kind)}
    if get_origin(kind) is tuple:
        return {"type": number, "nargs": 2, "metavar": ("LOW", "HIGH")}
    readers: dict[Any, tuple[Callable[[str], object], str]] = {
        float: (number, "X"),
        float | None: (lambda text: None if text.lower() == "none" else number(text), "X"),
        int: (int, "N"),
        DirectionLaw: (str, "NAME"),
    }
    return {"type": readers[kind][0], "metavar": readers[kind][1]} if kind in readers else None


def _as_data(report: Report) -> dict[str, Any]:
    return {
        "ok": report.ok,
        "results": {
            name: {
                "verdict": report.verdict(name),
                "covers": report.covers(name),
                "holds": report.holds(name),
                "outside_proof": report.outside_proof(name),
            }
            for name in report.results
        },
        "violations": [asdict(violation) for violation in report.violations],
        "undecided": [asdict(each) for each in report.undecided],
        "extensions": report.extensions,
        "assumed": report.assumed,
        "caveats": report.caveats,
        "unchecked": report.unchecked,
    }
