"""How busy the workers are when calls take uneven times: `python -m benchmarks.workers`.

The objective sleeps, as one that waits for a simulator does, so the figures do not depend on the
number of cores. "busy" is the time in calls over the workers' whole time, with the solver's own
work and the start of the workers included. "error" is the root mean square distance from the
minimiser, and "cover" the share of the 95% intervals that hold it.
"""

from __future__ import annotations

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.runner.table import markdown
from dfssqp_fast import minimize

MINIMISER = np.array([0.5, -1.0, 1.5])


def timed_run(options: argparse.Namespace, calls: int, seed: int, **mode: Any) -> tuple[float, Any]:
    """The share of the workers' time that went into calls, and the result."""
    rng, slept = np.random.default_rng([seed, 1]), []

    def slow(x: Any) -> float:
        slept.append(
            seconds := options.sleep * rng.lognormal(-(options.sigma**2) / 2, options.sigma)
        )
        time.sleep(seconds)
        return float(np.sum(np.exp(x - MINIMISER) - x) + 0.1 * rng.standard_normal())

    started = time.perf_counter()
    with ThreadPoolExecutor(options.workers) as threads:
        box = [(-3, 3)] * MINIMISER.size
        result = minimize(
            slow, [2, 2, -2], bounds=box, max_evals=calls, rng=seed, workers=threads, **mode
        )
    return sum(slept) / options.workers / (time.perf_counter() - started), result


def row(options: argparse.Namespace, calls: int, asynchronous: bool | None) -> list[str]:
    seeds = range(options.seed, options.seed + options.runs)
    mode = {"asynchronous": asynchronous, "progress": False}
    busy, results = zip(*(timed_run(options, calls, seed, **mode) for seed in seeds), strict=True)
    errors = np.array([result.x - MINIMISER for result in results])
    covered = np.abs(errors) <= 1.96 * np.array([result.stderr for result in results])
    error = np.sqrt((errors**2).sum(axis=1).mean())
    shares = (f"{np.mean(each):.0%}" for each in (busy, covered))
    return [f"{calls:,}", str(asynchronous), *shares, f"{error:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.workers", description=__doc__)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--sleep", type=float, default=0.2, help="mean seconds a call (0.2)")
    parser.add_argument("--sigma", type=float, default=1.0, help="of their logarithm (1)")
    parser.add_argument("--budgets", nargs="+", type=int, default=[200, 1000], metavar="CALLS")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    timed_run(argparse.Namespace(**vars(options) | {"sleep": 0}), 50, 0)  # load the solver
    rows = [row(options, calls, mode) for calls in options.budgets for mode in (False, None, True)]
    print(markdown([["calls", "asynchronous", "busy", "cover", "error"], *rows]))


if __name__ == "__main__":
    main()
