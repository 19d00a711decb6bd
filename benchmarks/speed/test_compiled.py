"""Whole calls of `minimize` and `replicate` on jitted HS48, beside the floor and the reference."""

import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dfssqp_ref
from benchmarks.speed import workloads
from benchmarks.speed.workloads import ALLOCATING_HS48, with_kernel
from dfssqp_fast import minimize, problems, replicate
from dfssqp_ref import Config

ITERATIONS = 100_000
RUNS = 256
FLOORS_NOISE = workloads.JITTED_HS48
SIX_NORMALS = problems.get("HS48").arguments


def build_floor(folder, width):
    if shutil.which("gcc") is None:
        pytest.skip("the floor is written for gcc")
    source, program = Path(__file__).with_name("floor.c"), folder / f"floor{width}"
    flags = ["-O3", "-march=native", f"-DW={width}"]
    subprocess.run(["gcc", *flags, source, "-lm", "-o", program], check=True)
    return program


class Floor:
    """Runs the program. Its own clock leaves out its start-up."""

    def __init__(self, program):
        self._program, self._readings = program, []

    def __call__(self):
        self._readings.append(float(subprocess.check_output(self._program).split()[0]))

    @property
    def seconds(self):
        """For one iteration of one run."""
        return 1e-9 * np.median(self._readings)


def single_runs(arguments, count=10, iterations=ITERATIONS):
    def work():
        for _ in range(count):
            result = minimize(**arguments, config=Config.paper(), max_iter=iterations, rng=0)
        assert np.abs(result.x - 1).max() < 0.02

    return work, count * iterations


def many_runs(arguments, workers):
    def work():
        options = {"config": Config.paper(), "max_iter": ITERATIONS, "workers": workers}
        results = replicate(**arguments, n_runs=RUNS, rng=0, **options)
        assert max(np.abs(result.x - 1).max() for result in results) < 0.04

    return work, RUNS * ITERATIONS


def reference_run(iterations=1000):
    problem = dfssqp_ref.Problem(
        lambda x, xi: workloads.hs48(x) + xi * x[0],
        workloads.hs48_constraints,
        lambda rng: 0.3 * (rng.random() - 0.5),
    )

    def work():
        rng = np.random.default_rng(0)
        dfssqp_ref.run(problem, workloads.HS48_START, Config.paper(), iterations, rng)

    return work, iterations


def test_one_run(compare, figures, tmp_path):
    floor = Floor(build_floor(tmp_path, 1))
    cases = {
        "one run": with_kernel(single_runs(FLOORS_NOISE), specialised=True),
        "floor, one run": (floor, 1),
        "one run, kernel for all sizes": with_kernel(single_runs(FLOORS_NOISE), specialised=False),
        "one run, constraints as an array": with_kernel(single_runs(ALLOCATING_HS48), True),
        "one run, six normal draws": with_kernel(single_runs(SIX_NORMALS), True),
        "one run, twenty times as long": with_kernel(
            single_runs(FLOORS_NOISE, 1, 20 * ITERATIONS), True
        ),
        "reference": reference_run(),
    }
    compare(cases, rounds=7)
    figures["floor, one run"] = floor.seconds


def test_replicate(compare, figures, tmp_path):
    """So many runs get a specialised kernel unasked."""
    floor = Floor(build_floor(tmp_path, 8))
    cases = {
        "replicate": many_runs(FLOORS_NOISE, 1),
        "floor, eight lanes": (floor, 1),
        "replicate, constraints as an array": many_runs(ALLOCATING_HS48, 1),
        "replicate, six normal draws": many_runs(SIX_NORMALS, 1),
    }
    compare(cases, rounds=5)
    figures["floor, eight lanes"] = floor.seconds


def test_a_second_core(compare):
    cases = {
        "replicate, one core": many_runs(FLOORS_NOISE, 1),
        "replicate, two cores": many_runs(FLOORS_NOISE, 2),
    }
    compare(cases, rounds=9, clock=time.perf_counter)


@pytest.mark.parametrize("evaluations", [20_000, 400_000])
def test_time_per_evaluation(compare, evaluations):
    cases = {}
    for method in ("batch", "paper"):
        work = partial(minimize, **SIX_NORMALS, method=method, max_evals=evaluations, rng=0)
        cases[f"{method}, {evaluations} evaluations"] = with_kernel((work, work().nfev), False)
    compare(cases, rounds=41)
