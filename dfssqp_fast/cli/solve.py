"""Solve a built-in problem, or one in a Python file."""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
import sys
import traceback
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import dfssqp_fast
from dfssqp_fast import cli
from dfssqp_fast.cli.output import check_plot, stdout_to_stderr
from dfssqp_fast.cli.problem_file import OPTIONAL, compile_problem, problem_arguments, run_problem
from dfssqp_fast.core.errors import CheckpointError, InputError
from dfssqp_fast.inputs.values import warn
from dfssqp_ref.errors import PreconditionError

if TYPE_CHECKING:
    from dfssqp_fast.problems import Problem
    from dfssqp_fast.results.result import Result

_JSON_FIELDS = (
    *("success", "status", "message", "x", "stderr", "names", "fun", "fun_stderr"),
    *("multipliers", "multipliers_stderr", "cov", "active", "redundant", "maxcv"),
    *("constraint_values", "constraint_stderr", "constraint_limits", "constraint_confidence"),
    *("constraint_rows", "minima"),
    *("nit", "nfev", "ncev", "method", "seed", "diagnostics"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"A problem file defines fun and x0, and may define {', '.join(OPTIONAL)} and method, as "
        "in dfssqp_fast.minimize. Exit status: 0 solved, 1 not solved, 2 bad input, 3 the "
        "problem's own code raised, 130 interrupted."
    )
    add = parser.add_argument
    add("problem", help="a Python file, or the name of a built-in problem such as HS42")
    add("--max-evals", type=float, metavar="N", help="the most objective evaluations")
    add("--max-iter", type=float, metavar="N", help="the most iterations")
    add("--atol", type=float, help="stop once every 95%% half-width is below this")
    add("--ftol", type=float, help="stop once at most this much is left to gain")
    add("--method", metavar="NAME", help="auto (the default), model, batch or paper")
    add("--search", metavar="KIND", help="local (the default), or global: all over the box")
    add("--seed", "--rng", type=int, metavar="N", help="makes the run repeatable")
    add("--checkpoint", metavar="FILE", help="keep the run in FILE, and resume it if FILE exists")
    add("--workers", type=int, default=1, metavar="N", help="processes; -1 for every core")
    add(
        "--asynchronous",
        action=argparse.BooleanOptionalAction,
        help="keep the workers busy during a slow call, or wait for each whole batch",
    )
    add("--log", metavar="FILE", help="append each value to the CSV file FILE as it arrives")
    add("--evaluations", metavar="FILE", help="start from the table of earlier values in FILE")
    add("--alpha", type=_level, default=0.05, help="for intervals at level 1 - ALPHA (0.05)")
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--plot", type=Path, metavar="FILE", help="draw the run into FILE (.png, .pdf, .svg)")
    add("--plot-fit", type=Path, metavar="FILE", help="draw the fit to the values into FILE")
    add("--progress", action=argparse.BooleanOptionalAction, help="force the bar on or off")
    add = parser.add_argument_group("built-in problems").add_argument
    add("--sigma2", type=float, help="the variance of the noise (0.01)")
    add("--noise", choices=("common", "independent"), help="the kind of noise (common)")


def _level(text: str) -> float:
    if not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError("must lie between 0 and 1")
    return float(text)


def run(options: argparse.Namespace) -> int:
    for path in filter(None, (options.plot, options.plot_fit)):
        check_plot(path)
    built_in = built_in_problem(options)
    code = None if built_in else compile_problem(Path(options.problem))
    try:
        with stdout_to_stderr():
            arguments = built_in.arguments if built_in else file_arguments(code, options)
            result = dfssqp_fast.minimize(**_with_options(arguments, options))
    except KeyboardInterrupt as interrupt:
        _report_unfinished(interrupt, options)
        raise
    except (InputError, CheckpointError, PreconditionError):
        raise
    except (Exception, SystemExit) as error:  # the file's sys.exit(0) must not read as solved
        if not raised_in(error, code):
            raise
        print_traceback(error)
        _report_unfinished(error, options)
        return cli.EXIT_USER_CODE_FAILED
    _report(result, built_in, options)
    return cli.EXIT_SUCCESS if result.success else cli.EXIT_NO_SUCCESS


def built_in_problem(options: argparse.Namespace) -> Problem | None:
    """The built-in problem that the options name; None if they name a file."""
    path = Path(options.problem)
    noise = {name: getattr(options, name) for name in ("sigma2", "noise")}
    noise = {name: value for name, value in noise.items() if value is not None}
    if not (path.is_file() or path.suffix or len(path.parts) > 1):
        return dfssqp_fast.problems.get(options.problem, **noise)
    if noise:
        raise InputError("--sigma2 and --noise are for the built-in problems only.")
    return None


def file_arguments(code: Any, options: argparse.Namespace) -> dict[str, Any]:
    """Run a compiled problem file, and return its arguments for `minimize`."""
    arguments, remarks = problem_arguments(run_problem(code), Path(options.problem))
    for remark in remarks:
        warn(remark)
    return arguments


def _with_options(arguments: dict[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    names: tuple[str, ...] = (
        "max_evals",
        "max_iter",
        "atol",
        "ftol",
        "method",
        "checkpoint",
        "workers",
        "progress",
    )
    names += ("asynchronous", "log", "evaluations", "search")
    given = {name: getattr(options, name) for name in names} | {"rng": options.seed}
    return arguments | {name: value for name, value in given.items() if value is not None}


def raised_in(error: BaseException, code: Any) -> bool:
    """Whether the user's file is to blame: all but our own refusals to read or write."""
    return code is not None and not (isinstance(error, OSError) and _user_frames(error) is None)


def _user_frames(error: BaseException) -> Any:
    """The traceback from where it leaves this package; None if it ends inside it."""
    trace, outside = error.__traceback__, None
    while trace is not None:
        module = trace.tb_frame.f_globals.get("__name__", "")
        if module.startswith("dfssqp_fast"):
            outside = None
        elif outside is None and module.partition(".")[0] not in sys.stdlib_module_names:
            outside = trace
        trace = trace.tb_next
    return outside


def print_traceback(error: BaseException) -> None:
    """Print an error of the user's code, without this package's frames above it."""
    notes = getattr(error, "__notes__", [])
    error.__notes__ = [note for note in notes if "dfssqp_solver" not in note]
    traceback.print_exception(type(error), error, _user_frames(error) or error.__traceback__)


def _report_unfinished(error: BaseException, options: argparse.Namespace) -> None:
    solver = getattr(error, "dfssqp_solver", None)
    if solver is None:
        return
    if options.checkpoint is None:
        advice = "With --checkpoint FILE a run can be resumed."
    else:
        advice = f"They are kept in {options.checkpoint}; the same command resumes the run."
    print(f"dfssqp: stopped after {solver.nfev:,} evaluations. {advice}", file=sys.stderr)


def _report(result: Result, built_in: Problem | None, options: argparse.Namespace) -> None:
    if options.json:
        print(json.dumps(_document(result, built_in, options.alpha), allow_nan=False))
    else:
        print(result.summary(options.alpha))
        if built_in:
            solution = ", ".join(f"{value:.6g}" for value in built_in.x_star)
            print(f"The known solution of {built_in.name}: ({solution})")
    if options.plot is not None:
        result.plot(options.alpha).savefig(options.plot, dpi=120)
    if options.plot_fit is not None:
        result.plot_fit(options.alpha).savefig(options.plot_fit, dpi=120)


def _document(result: Result, built_in: Problem | None, alpha: float) -> Any:
    document = {name: result[name] for name in _JSON_FIELDS}
    document["status_name"] = result.status.name
    document["alpha"] = alpha
    document["conf_int"] = None if result.cov is None else result.conf_int(alpha)
    gain = result.improvement
    document["improvement"] = {
        "estimate": gain.estimate,
        "stderr": gain.stderr,
        "conf_int": gain.conf_int(alpha),
    }
    document["gap_bound"] = result.gap_bound(alpha)
    document["known_solution"] = built_in and built_in.x_star
    return _plain(document)


def _plain(value: Any) -> Any:
    """`value` in JSON's types. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if dataclasses.is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
