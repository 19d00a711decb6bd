"""Many runs, in this process or several, and the options that the commands share."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from dfssqp_fast.session.progress import progress_bar


def add_run_options(parser: argparse.ArgumentParser, runs: int) -> None:
    parser.add_argument("--problems", nargs="+", type=str.upper, metavar="NAME", help="only these")
    parser.add_argument("--runs", type=int, default=runs, help="per problem (default %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of the first run; the rest count up")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default 1)")


def run_all(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], jobs: int) -> list[Any]:
    """`function(*call)` for each call, in order, with a progress bar."""
    results = []
    with contextlib.ExitStack() as stack:
        mapper = map if jobs == 1 else stack.enter_context(ProcessPoolExecutor(jobs)).map
        bar = stack.enter_context(progress_bar(len(calls), unit="runs"))
        for result in mapper(function, *zip(*calls, strict=True)):
            results.append(result)
            bar.update()
    return results
