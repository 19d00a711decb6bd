"""One run on a `costly` problem, for the timings of benchmarks/speed."""

from __future__ import annotations

from typing import Any

from benchmarks.costly.core import COSTLY
from benchmarks.runner.run import Run, Setting


def solve(name: str, setting: Setting, seed: int) -> Any:
    """The `Result`. Unlike the runner, it leaves the number of BLAS threads as it is."""
    return Run(name, COSTLY[name], setting, seed).minimize()
