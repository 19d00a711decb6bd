"""Whole calls of `minimize` and `replicate` on jitted HS48, beside the floor and the reference."""

import shutil
import subprocess
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dfssqp_ref
from benchmarks.speed import workloads
from dfssqp_fast import minimize, problems, replicate
from dfssqp_ref import Config

ITERATIONS = 100_000
RUNS = 256
NOISES = {"": workloads.JITTED_HS48, ", six normal draws": problems.get("HS48").arguments}
each_noise = pytest.mark.parametrize("noise", NOISES)


def build_floor(folder, width):
    if shutil.which("gcc") is None:
        pytest.skip("the floor is written for gcc")
    source, program = Path(__file__).with_name("floor.c"), folder / "floor"
    flags = ["-O3", "-march=native", f"-DW={width}"]
    subprocess.run(["gcc", *flags, source, "-lm", "-o", program], check=True)
    return program


def time_floor(program, copies=1):
    """Seconds per iteration and run, with `copies` of the program running at once."""
    running = [subprocess.Popen(program, stdout=subprocess.PIPE) for _ in range(copies)]
    return 1e-9 * max(float(each.communicate()[0].split()[0]) for each in running) / copies


@pytest.mark.parametrize(
    ("name", "width", "copies"),
    [("one run", 1, 1), ("eight lanes", 8, 1), ("eight lanes, two cores", 8, 2)],
)
def test_floor(figures, tmp_path, name, width, copies):
    program = build_floor(tmp_path, width)
    figures[f"floor, {name}"] = min(time_floor(program, copies) for _ in range(7))


@each_noise
def test_one_run(measure, noise):
    def work():
        return minimize(**NOISES[noise], config=Config.paper(), max_iter=ITERATIONS, rng=0)

    assert np.abs(measure(f"one run{noise}", work, ITERATIONS, rounds=25).x - 1).max() < 0.02


def many_runs(noise, workers):
    options = {"config": Config.paper(), "max_iter": ITERATIONS, "workers": workers}
    return replicate(**NOISES[noise], n_runs=RUNS, rng=0, **options)


@each_noise
def test_replicate(measure, noise):
    name = f"replicate, one core{noise}"
    results = measure(name, lambda: many_runs(noise, 1), RUNS * ITERATIONS)
    assert max(np.abs(result.x - 1).max() for result in results) < 0.04


def test_two_cores(figures):
    """Medians of alternating calls: two shared cores are seldom at their best at once."""
    many_runs("", 2)
    times = [
        [timeit.timeit(partial(many_runs, "", workers), number=1) for workers in (1, 2)]
        for _ in range(11)
    ]
    one, two = np.median(times, axis=0) / (RUNS * ITERATIONS)
    figures.update({"replicate, median, one core": one, "replicate, median, two cores": two})


def test_reference(measure):
    problem = dfssqp_ref.Problem(
        lambda x, xi: workloads.hs48(x) + xi * x[0],
        workloads.hs48_constraints,
        lambda rng: 0.3 * (rng.random() - 0.5),
    )

    def work():
        rng = np.random.default_rng(0)
        return dfssqp_ref.run(problem, workloads.HS48_START, Config.paper(), 1000, rng)

    measure("reference", work, 1000, rounds=3)


@pytest.mark.parametrize("evaluations", [20_000, 400_000])
@pytest.mark.parametrize(("method", "config"), [("paper", Config.paper()), ("default", None)])
def test_time_per_evaluation(measure, method, config, evaluations):
    def work():
        arguments = NOISES[", six normal draws"]
        return minimize(**arguments, config=config, max_evals=evaluations, rng=0)

    measure(f"{method}, {evaluations} evaluations", work, work().nfev, rounds=40)
