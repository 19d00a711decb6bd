"""How much faster workers make a slow objective: `python -m benchmarks.workers`.

The objective sleeps, as one that waits for a simulator does, so the ratio does not depend on the
number of cores. Starting and stopping the workers is timed too.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dfssqp_fast import minimize, problems


def timed_run(options, workers):
    """Seconds, evaluations, and the distance to the solution."""
    problem = problems.get("HS42")

    def slow(x, xi):
        time.sleep(options.sleep)
        return problem.f(x) + xi @ x

    started = time.perf_counter()
    result = minimize(
        slow,
        problem.x0,
        constraints=problem.c,
        sample=lambda rng: rng.normal(0, 0.1, problem.x0.size),
        max_evals=options.max_evals,
        rng=0,
        workers=workers,
        progress=False,
    )
    return time.perf_counter() - started, result.nfev, np.linalg.norm(result.x - problem.x_star)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--sleep", type=float, default=0.01, help="seconds per evaluation")
    parser.add_argument("--max-evals", type=int, default=4000)
    options = parser.parse_args()

    timed_run(argparse.Namespace(sleep=0, max_evals=options.max_evals), 1)  # load the solver
    rows = {"serial": timed_run(options, 1)}
    rows[f"{options.workers} processes"] = timed_run(options, options.workers)
    with ThreadPoolExecutor(options.workers) as threads:
        rows[f"{options.workers} threads"] = timed_run(options, threads)

    print(f"{'':<14}{'seconds':>9}{'speed-up':>10}{'evaluations':>13}{'error':>11}")
    for name, (seconds, nfev, error) in rows.items():
        print(
            f"{name:<14}{seconds:>9.2f}{rows['serial'][0] / seconds:>10.2f}{nfev:>13}{error:>11.2e}"
        )


if __name__ == "__main__":
    main()
