"""Collects each case's figure, and ends the run with the ratios between them."""

import json
import time
from pathlib import Path

import pytest

from benchmarks.speed.report import render

_FIGURES = pytest.StashKey[dict]()


def pytest_addoption(parser):
    parser.addoption("--figures", type=Path, help="also write the measured figures to this file")
    parser.addoption("--busy", action="store_true", help="time by CPU, for a machine in other use")


@pytest.fixture
def figures(request):
    """Names to seconds or bytes."""
    return request.config.stash.setdefault(_FIGURES, {})


@pytest.fixture
def measure(request, benchmark, figures):
    """Record the best time of `work`, after one warm-up, divided by the units that it does."""
    if request.config.getoption("--busy"):
        benchmark._timer = time.process_time

    def record(name, work, per=1, rounds=7):
        result = benchmark.pedantic(work, rounds=rounds, warmup_rounds=1)
        figures[name] = benchmark.stats["min"] / per
        return result

    return record


def pytest_terminal_summary(terminalreporter, config):
    if measured := config.stash.get(_FIGURES, None):
        terminalreporter.section("targets")
        terminalreporter.write_line(render(measured))
        if path := config.getoption("--figures"):
            path.write_text(json.dumps(measured, indent=1) + "\n")
