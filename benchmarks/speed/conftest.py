"""Collects each case's figure, and ends the run with the ratios between them."""

import gc
import json
import time
import timeit
from pathlib import Path

import numpy as np
import pytest

from benchmarks.speed.report import render

_FIGURES = pytest.StashKey[dict]()
_USUAL_THRESHOLD = gc.get_threshold()


def pytest_addoption(parser):
    parser.addoption("--figures", type=Path, help="also write the measured figures to this file")


@pytest.fixture(autouse=True)
def usual_garbage_collection():
    """As a user has it, although the root conftest.py makes it rarer."""
    gc.set_threshold(*_USUAL_THRESHOLD)


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers():
    """No workers: they would disturb each other's times, and keep their figures to themselves."""
    return 0


@pytest.fixture
def figures(request):
    """Names to seconds or bytes."""
    return request.config.stash.setdefault(_FIGURES, {})


@pytest.fixture
def in_turns(benchmark):
    """Time functions in turns, after a round to warm up: a row of seconds for each round.

    A shared machine's speed drifts, by as much as twice, so the two sides of a ratio have to be
    measured at the same moments. The `clock` is the process's CPU time, unless a test is about
    several cores. pytest-benchmark's own table shows the first function.
    """

    def run(first, *others, rounds, clock=time.process_time):
        seconds = []

        def measure(function):
            return timeit.timeit(function, "gc.enable()", timer=clock, number=1)

        def time_first():
            seconds[-1].insert(0, measure(first))

        def time_others():
            seconds.append([measure(other) for other in others])

        benchmark.pedantic(time_first, setup=time_others, rounds=rounds, warmup_rounds=1)
        return np.array(seconds[-rounds:])

    return run


@pytest.fixture
def compare(in_turns, figures):
    """Record each case's median time for a unit; `cases` maps a name to (function, its units)."""

    def record(cases, rounds, **clock):
        functions, units = zip(*cases.values(), strict=True)
        medians = np.median(in_turns(*functions, rounds=rounds, **clock), axis=0)
        figures.update(zip(cases, medians / units, strict=True))

    return record


def pytest_terminal_summary(terminalreporter, config):
    if measured := config.stash.get(_FIGURES, None):
        terminalreporter.section("targets")
        terminalreporter.write_line(render(measured))
        if path := config.getoption("--figures"):
            path.write_text(json.dumps(measured, indent=1) + "\n")
