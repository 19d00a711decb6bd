"""The studies of benchmarks/noisy_rows, whose constraints come out of the simulator."""

from benchmarks.noisy_rows.core import COSTLY
from benchmarks.noisy_rows.further import FURTHER
from benchmarks.noisy_rows.held_out import HELD_OUT
from benchmarks.runner.registry import Suite

BUDGETS = ("300", "2000")

SUITES = {
    "noisy-rows": Suite(COSTLY, "limits", BUDGETS),
    "noisy-rows-further": Suite(FURTHER, "limits", BUDGETS),
    "noisy-rows-held-out": Suite(HELD_OUT, "limits", BUDGETS),
}
