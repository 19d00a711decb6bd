"""The runner's helpers, under the names by which benchmarks/batch_constants.py imports them."""

from benchmarks.runner.figures import geometric_mean
from benchmarks.runner.table import markdown

__all__ = ["geometric_mean", "markdown"]
