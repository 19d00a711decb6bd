"""The figures of a set of runs. A figure that no run bears on is NaN."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.runner.registry import Suite
from benchmarks.runner.trial import Trial

TOLERANCES = np.logspace(-1, 1, 9)
RESAMPLES = 4000


def grouped(trials: Iterable[Trial], field: str) -> dict[str, list[Trial]]:
    groups = defaultdict(list)
    for trial in trials:
        groups[getattr(trial, field)].append(trial)
    return dict(groups)


def percentage(hits: Iterable[bool]) -> float:
    values = list(hits)
    return 100 * float(np.mean(values)) if values else np.nan


def geometric_mean(values: Sequence[float]) -> float:
    """Exact answers count as 1e-16, so that one of them cannot make the mean zero."""
    return float(np.exp(np.mean(np.log(np.maximum(values, 1e-16))))) if len(values) else np.nan


def median(values: Sequence[float]) -> float:
    return float(np.median(values)) if len(values) else np.nan


@dataclass(frozen=True)
class Runs:
    """The runs of one row of a table, and those that they are compared with.

    Attributes:
        first: the runs of the table's first solver. peers: those on record.
    """

    trials: Sequence[Trial]
    suite: Suite
    first: Sequence[Trial] = ()
    peers: Sequence[Trial] = ()

    def of(self, trials: Iterable[Trial]) -> Runs:
        return replace(self, trials=list(trials))

    @property
    def successful(self) -> Runs:
        return self.of(trial for trial in self.trials if trial.success)

    def values(self, field: str) -> list[Any]:
        """A field's values, over the runs that have it. A tuple gives each of its own."""
        each = (value for trial in self.trials for value in np.ravel(getattr(trial, field)))
        return [value for value in each if value is not None and not np.isnan(value)]

    def share(self, field: str) -> float:
        return percentage(self.values(field))

    def worst(self, field: str) -> str:
        """The lowest share on any one problem, and that problem."""
        parts = {name: self.of(each) for name, each in grouped(self.trials, "problem").items()}
        shares = {name: part.share(field) for name, part in parts.items() if part.values(field)}
        if len(parts) < 2 or not shares:
            return "–"
        name = min(shares, key=shares.__getitem__)
        return f"{shares[name]:.0f} ({name})"

    def medians(self, field: str) -> dict[str, float]:
        """The median on each problem that has the figure."""
        parts = {name: self.of(each) for name, each in grouped(self.trials, "name").items()}
        return {
            name: median(part.values(field)) for name, part in parts.items() if part.values(field)
        }

    def typical(self, field: str, mean: Callable[[Any], float] = geometric_mean) -> float:
        """The mean over the problems of their medians."""
        return mean(list(self.medians(field).values()))

    def of_one_problem(self, field: str) -> float:
        """The median in the owner's sign. Several problems have no common unit."""
        if len(grouped(self.trials, "name")) != 1:
            return np.nan
        return self.trials[0].sign * median(self.values(field)) + 0.0

    def ratio(self, field: str, mean: Callable[[Any], float] = geometric_mean) -> float:
        """The mean over the problems of their medians over the first solver's."""
        ours, theirs = self.medians(field), self.of(self.first).medians(field)
        return mean([ours[name] / theirs[name] for name in ours if theirs.get(name)])

    def best_peer(self, name: str) -> list[Trial]:
        """The runs of the peer with the lowest median on a problem; none if there is no peer."""
        on_record = grouped((trial for trial in self.peers if trial.name == name), "solver")
        return min(on_record.values(), key=self._median_measure, default=[])

    def _median_measure(self, trials: Sequence[Trial]) -> float:
        return median(self.of(trials).values(self.suite.measure))

    @property
    def rivals(self) -> Runs:
        """Each problem's best peer; none unless every problem has one."""
        best = [self.best_peer(name) for name in grouped(self.trials, "name")]
        return self.of(trial for trials in best for trial in trials if all(best))

    def leads(self, rivals: Runs) -> list[float]:
        """The rivals' median over ours, on each problem that both have run."""
        ours, theirs = self.medians(self.suite.measure), rivals.medians(self.suite.measure)
        ratios = [max(theirs[n], 1e-16) / max(ours[n], 1e-16) for n in ours if n in theirs]
        return list(np.clip(ratios, 1 / self.suite.lead_limit, self.suite.lead_limit))

    def verdict(self) -> str:
        """Against the best peer. Level means that sampling error could explain the difference."""
        if len(grouped(self.trials, "name")) > 1 or not self.rivals.values("blocks"):
            return "–"
        low, high = _difference_interval(self.trials, self.rivals.trials)
        return "ahead" if high < 0 else "behind" if low > 0 else "level"

    def reached(self) -> float:
        """The share of the tolerances 0.1 to 10 that the answers' excesses meet: COCO's score."""
        return percentage(np.less_equal.outer(self.values("excess"), TOLERANCES).ravel()) / 100

    def counts(self, field: str) -> str:
        counts = Counter(filter(None, (getattr(trial, field) for trial in self.trials)))
        return ", ".join(f"{count} {word}" for word, count in counts.most_common())


def _difference_interval(ours: Sequence[Trial], theirs: Sequence[Trial]) -> Sequence[float]:
    """A 95% bootstrap interval for our median value less theirs.

    It resamples each side's runs, and the scoring blocks of both together.
    """
    rng, blocks = np.random.default_rng(0), len(ours[0].blocks)
    weights = rng.multinomial(blocks, np.full(blocks, 1 / blocks), RESAMPLES) / blocks

    def medians(trials: Sequence[Trial]) -> Any:
        scores = np.array([weights @ trial.blocks for trial in trials]).T
        picks = rng.integers(len(trials), size=scores.shape)
        return np.median(np.take_along_axis(scores, picks, axis=1), axis=1)

    return np.quantile(medians(ours) - medians(theirs), [0.025, 0.975])
