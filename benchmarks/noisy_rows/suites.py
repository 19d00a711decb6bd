"""The suites."""

from __future__ import annotations

from benchmarks.noisy_rows.core import COSTLY
from benchmarks.noisy_rows.further import FURTHER
from benchmarks.noisy_rows.held_out import HELD_OUT

SUITES = {"costly": COSTLY, "further": FURTHER, "held-out": HELD_OUT}
STUDIES = {name: study for suite in SUITES.values() for name, study in suite.items()}
