"""What a kill loses, for each kind of workers: `python -m benchmarks.workers.kills`.

Each run is a process of its own, and gets SIGKILL at a random moment, with all its workers. Its
objective notes each call as it ends. The loss is the calls that ended but are not in the file,
in seconds: their number over the rate at which the workers make calls. Needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runner.table import markdown
from dfssqp_fast import Solver, minimize

WORKERS = 2
SINGLE = ("serial", "vectorized", "compiled", "compiled loop")
KINDS = (*SINGLE, "number", "threads", "processes", "pool.map", "other map", "dask")
FIRST_CALLS = 50
"""A run is under way once so many calls have ended."""


def costs(folder: str, seconds: float, points: Any) -> Any:
    """It sleeps for each point, and then adds a byte for each to a file."""
    count = len(np.atleast_2d(points))
    time.sleep(seconds * count)
    with open(f"{folder}/calls", "ab") as file:
        file.write(b"." * count)
    return np.sum((points - 1) ** 2, axis=-1) + np.random.default_rng().normal(0, 0.1, count)


def jitted(folder: Path) -> dict[str, Any]:
    """An objective of some microseconds, which counts its calls in a mapped file."""
    import numba

    @numba.njit
    def cost(x: Any, counter: Any) -> float:
        noise = 0.0
        for _ in range(1000):
            noise += np.random.standard_normal()
        counter[0] += 1
        return float(np.sum((x - 1) ** 2) + 1e-3 * noise)

    with (folder / "counter").open("r+b") as file:
        return {"fun": cost, "args": (np.frombuffer(mmap.mmap(file.fileno(), 8), np.int64),)}


def workers_of(kind: str) -> Any:
    if kind == "dask":
        from distributed import Client, LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        return Client(LocalCluster(n_workers=WORKERS, **options))
    if kind in ("pool.map", "other map"):
        pool = multiprocessing.Pool(WORKERS)
        return pool.map if kind == "pool.map" else lambda f, items: pool.map(f, items)
    executors = {"threads": ThreadPoolExecutor, "processes": ProcessPoolExecutor}
    return executors[kind](WORKERS) if kind in executors else 1 if kind in SINGLE else WORKERS


def run_until_killed(options: argparse.Namespace) -> None:
    (kind,), folder = options.kinds, options.folder
    problem: dict[str, Any] = {"fun": partial(costs, str(folder), options.sleep)}
    problem |= {"method": options.method, "max_evals": options.budget}
    if kind.startswith("compiled"):
        method = "paper" if kind == "compiled loop" else "batch"
        problem = jitted(folder) | {"method": method, "max_evals": 10**9}
    files = {options.files[0]: folder / "kept"}
    minimize(
        x0=[3, -2], workers=workers_of(kind), vectorized=kind == "vectorized", **problem | files
    )


def ended(folder: Path) -> int:
    counted = int(np.fromfile(folder / "counter", np.int64)[0])
    return counted + (folder / "calls").stat().st_size


def kept(path: Path, file: str) -> int:
    return Solver.load(path).nfev if file == "checkpoint" else path.read_bytes().count(b"\n") - 1


def seconds_lost(options: argparse.Namespace, kind: str, file: str, delay: float) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "calls").touch()
        (folder / "counter").write_bytes(bytes(8))
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--folder", name]
        process = subprocess.Popen(
            [*command, "--kinds", kind, "--files", file], start_new_session=True
        )
        try:
            while ended(folder) < FIRST_CALLS and process.poll() is None:
                time.sleep(0.02)
            time.sleep(delay / 2)
            before = ended(folder)
            time.sleep(delay / 2)
            if process.poll() is not None:
                raise SystemExit(f"The run with {kind} ended by itself; raise --budget.")
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        calls = ended(folder)
        rate = (1 if kind in SINGLE else WORKERS) / options.sleep
        if kind.startswith("compiled"):
            rate = max(calls - before, 1) / (delay / 2)
        return (calls - kept(folder / "kept", file)) / rate


def main() -> None:
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    files = ("checkpoint", "log")
    parser.add_argument("--files", nargs="+", choices=files, default=files)
    parser.add_argument("--method", default="batch", choices=("model", "batch", "paper"))
    parser.add_argument("--budget", type=int, default=20_000)
    parser.add_argument("--sleep", type=float, default=0.01, help="seconds a call (0.01)")
    parser.add_argument("--kills", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.folder is not None:
        run_until_killed(options)
        return
    rng, rows = np.random.default_rng(options.seed), []
    for kind in options.kinds:
        rows.append([kind])
        for file in options.files:
            delays = rng.uniform(2, 8, options.kills)
            rows[-1].append(f"{max(seconds_lost(options, kind, file, t) for t in delays):.2f}")
    print(markdown([["workers", *(f"{file}: most seconds lost" for file in options.files)], *rows]))


if __name__ == "__main__":
    main()
