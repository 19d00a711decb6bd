"""The paper's experiment (Na, arXiv 2510.22458, Section 5), and the figures of its Table 1."""

from __future__ import annotations

import csv
import functools
import math
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

RUNS = 200
ITERATIONS = 100_000
VARIANCES = (1e-4, 1e-2, 1e-1, 1.0)
METHODS = ("DF-Id", "DB-Id", "DF-Hess", "DB-Hess")
ERROR_UNIT = 1e-4
LENGTH_UNIT = 1e-2
LENGTH_ROUNDING = 0.005 * LENGTH_UNIT


class Cell(NamedTuple):
    """One problem, noise level and method."""

    problem: str
    sigma2: float
    method: str

    @property
    def derivative_free(self) -> bool:
        return self.method.startswith("DF")

    @property
    def hessian(self) -> bool:
        return self.method.endswith("Hess")


@dataclass(frozen=True)
class Published:
    """A cell of Table 1, out of the table's units. NaN where the paper prints only "above 1"."""

    error: float
    coverage: float
    length: float
    flops: float

    @property
    def diverged(self) -> bool:
        """Whether stray runs decide the mean error. Elsewhere it is under twice the half-width."""
        return not self.error <= 3 * (self.length + LENGTH_ROUNDING)


@functools.cache
def table() -> dict[Cell, Published]:
    """Table 1, in the paper's order."""
    text = resources.files(__package__).joinpath("table1.csv").read_text(encoding="utf-8")
    return {
        Cell(row["problem"], float(row["sigma2"]), row["method"]): Published(
            error=float(row["err_1e-4"] or math.nan) * ERROR_UNIT,
            coverage=float(row["coverage_percent"]),
            length=float(row["len_1e-2"] or math.nan) * LENGTH_UNIT,
            flops=float(row["flops"]),
        )
        for row in csv.DictReader(text.splitlines())
    }
