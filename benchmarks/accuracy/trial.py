"""One judged run on a standard problem, for the tests."""

from __future__ import annotations

from benchmarks.accuracy.scenarios import Scenario
from benchmarks.runner import running
from benchmarks.runner.run import Setting
from benchmarks.runner.trial import Trial


def run_trial(name: str, scenario: Scenario, seed: int, method: str = "auto") -> Trial:
    setting = Setting(scenario.max_evals, scenario.noise, options={"method": method})
    return running.run_trial(name, scenario.pose(name), setting, seed)
