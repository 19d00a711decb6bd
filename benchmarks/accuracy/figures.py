"""The figures of a set of runs, and the table that shows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy.trial import Trial

COLUMNS = (
    *("problem", "success", "solved", "wrong", "cover x", "free", "pinned", "λ", "fun"),
    *("error", "RMS/Σ*", "maxcv", "nfev", "ms", "methods", "other statuses"),
)
LEGEND = """\
success, solved, wrong: % of all runs. Wrong is success=True beyond 5 standard errors in some
  coordinate; solved is success=True, not wrong, and within 0.1·max(1, |x*|) in each coordinate.
cover x, free, pinned, λ, fun: % of 95% intervals that hold the truth, over all successful runs,
  the wrong ones included. Pinned coordinates are those that the active constraints fix.
error: the median distance to the nearest local minimiser, over all runs.
RMS/Σ*: the RMS error of successful runs over sqrt(tr Σ*ₓₓ / (budget / 2)), under common noise.
  In the row "all", error is the geometric mean and RMS/Σ* the median over the problems.
maxcv: the worst violation among successful runs, over max(1, ‖the row's gradient‖).
nfev, ms: the median evaluations and CPU time of a run.
methods: % of all runs that each method answered."""


@dataclass(frozen=True)
class Figures:
    """Runs of one scenario. A figure that no run bears on is NaN."""

    trials: Sequence[Trial]

    @property
    def by_problem(self) -> dict[str, Figures]:
        names = dict.fromkeys(trial.name for trial in self.trials)
        return {name: Figures([t for t in self.trials if t.name == name]) for name in names}

    @property
    def successful(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.success]

    def share(self, verdict: str) -> float:
        """The percentage of runs that are `success`, `solved` or `wrong`."""
        return percentage(getattr(trial, verdict) for trial in self.trials)

    @property
    def methods(self) -> dict[str, float]:
        """The percentage of runs that each method answered, the largest first."""
        counts = Counter(trial.method for trial in self.trials if trial.method)
        return {name: 100 * count / len(self.trials) for name, count in counts.most_common()}

    def coverage(self, *kinds: str) -> float:
        return percentage(hit for t in self.successful for kind in kinds for hit in t.covered[kind])

    def median(self, quantity: str) -> float:
        return float(np.median([getattr(trial, quantity) for trial in self.trials]))

    @property
    def error(self) -> float:
        """The geometric mean over the problems of the median error."""
        return geometric_mean([part.median("error") for part in self.by_problem.values()])

    @property
    def efficiency(self) -> float:
        """The median over the problems of the RMS error over the paper's limit."""
        ratios = [
            np.sqrt(np.mean([t.error**2 / t.limit for t in runs]))
            for part in self.by_problem.values()
            if (runs := [t for t in part.successful if t.limit > 0])
        ]
        return float(np.median(ratios)) if ratios else np.nan

    @property
    def violation(self) -> float:
        return max((trial.violation for trial in self.successful), default=np.nan)

    def row(self, label: str, common: bool) -> list[str]:
        """The cells under `COLUMNS`."""
        failures = Counter(trial.status for trial in self.trials if not trial.success)
        kinds = [("free", "pinned"), ("free",), ("pinned",), ("multipliers",), ("fun",)]
        return [
            label,
            *(_cell(self.share(verdict), ".1f") for verdict in ("success", "solved", "wrong")),
            *(_cell(self.coverage(*kind), ".1f") for kind in kinds),
            _cell(self.error, ".1e"),
            _cell(self.efficiency if common else np.nan, ".2f"),
            _cell(self.violation, ".0e"),
            _cell(self.median("nfev"), ".0f"),
            _cell(1000 * self.median("seconds"), ".0f"),
            ", ".join(f"{share:.3g}% {name}" for name, share in self.methods.items()),
            ", ".join(f"{count} {status.lower()}" for status, count in failures.most_common()),
        ]


def percentage(hits: Iterable[bool]) -> float:
    values = list(hits)
    return 100 * float(np.mean(values)) if values else np.nan


def geometric_mean(values: Sequence[float]) -> float:
    """Exact answers count as 1e-16, so that one of them cannot make the mean zero."""
    return float(np.exp(np.mean(np.log(np.maximum(values, 1e-16)))))


def _cell(value: float, form: str) -> str:
    return "–" if np.isnan(value) else format(value, form)


def markdown(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header, padded so that it reads in a terminal too."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[-1] = len(rows[0][-1])
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
