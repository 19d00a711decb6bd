"""The figures of a set of runs, and the table that shows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.accuracy.figures import geometric_mean, markdown, percentage
from benchmarks.costly.peers.record import Best
from benchmarks.costly.trial import Trial

LEAD_LIMIT = 30
COLUMNS = (
    *("problem", "gap", "peer's", "best peer", "lead", "success", "cover x", "free", "wrong"),
    *("worse", "outside", "batches", "seconds", "other statuses"),
)
LEGEND = """\
gap: the median of (f(x) − f*) / (f(x0) − f*), which counts as 1 if x is infeasible.
peer's, best peer: the lowest median gap on record among the peers, under the stated noise.
lead: the peer's gap over ours, held between 1/30 and 30.
  In the row "all", these three are geometric means over the problems.
success, wrong, worse: % of all runs. Wrong is success=True more than 5 standard errors from every
  minimiser. Worse is a gap above 1.
cover x, free: % of the successful runs' 95% intervals that hold the minimiser; free leaves out
  the coordinates on a bound.
outside: evaluations out of bounds, in all.
batches, seconds: a run's median rounds of ask and tell, and CPU time outside the objective."""


def lead(gaps: Sequence[float], peer_gaps: Sequence[float]) -> float:
    """The geometric mean of the peers' gaps over ours, each ratio held within `LEAD_LIMIT`."""
    ratios = np.maximum(peer_gaps, 1e-16) / np.maximum(gaps, 1e-16)
    return geometric_mean(np.clip(ratios, 1 / LEAD_LIMIT, LEAD_LIMIT))


def median_gaps(trials: Sequence[Trial]) -> dict[str, float]:
    names = dict.fromkeys(trial.name for trial in trials)
    return {name: float(np.median([t.gap for t in trials if t.name == name])) for name in names}


def row(label: str, trials: Sequence[Trial], peers: Mapping[str, Best]) -> list[str]:
    """The cells under `COLUMNS`. A lead needs a peer on record for every problem in the row."""
    gaps = median_gaps(trials)
    peer_gaps = [peers[name].gap if name in peers else np.nan for name in gaps]
    efforts = [trial.effort for trial in trials if not trial.raised]
    return [
        label,
        cell(geometric_mean(list(gaps.values())), ".1e"),
        cell(geometric_mean(peer_gaps), ".1e"),
        peers[label].peer if label in peers else "–",
        cell(lead(list(gaps.values()), peer_gaps), ".2f"),
        cell(percentage(t.success for t in trials), ".0f"),
        cell(percentage(hit for t in trials for hit in t.covered), ".1f"),
        cell(percentage(hit for t in trials for hit in t.covered_free), ".1f"),
        cell(percentage(t.wrong for t in trials), ".1f"),
        cell(percentage(t.worse for t in trials), ".1f"),
        str(sum(effort.outside for effort in efforts)),
        cell(np.median([effort.batches for effort in efforts] or np.nan), ".0f"),
        cell(np.median([effort.seconds for effort in efforts] or np.nan), ".2f"),
        failures(trials),
    ]


def table(trials: Sequence[Trial], peers: Mapping[str, Best], brief: bool) -> str:
    names = () if brief else median_gaps(trials)
    rows = [row(name, [t for t in trials if t.name == name], peers) for name in names]
    return markdown([COLUMNS, *rows, row("all", trials, peers)])


def cell(value: float, form: str) -> str:
    return "–" if np.isnan(value) else format(value, form)


def failures(trials: Sequence[Trial]) -> str:
    counts = Counter(trial.status.lower() for trial in trials if not trial.success)
    counts.update("x infeasible" for trial in trials if not trial.feasible)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())
