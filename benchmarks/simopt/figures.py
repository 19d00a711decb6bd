"""The table of dfssqp against SimOpt's solvers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from benchmarks.simopt import record
from benchmarks.simopt.models import load
from benchmarks.simopt.peers import PEERS
from benchmarks.simopt.scoring import Answer, median_score, scored, verdict

COLUMNS = (
    *("problem", "mode", "start", "best", "f", "gap", "rival", "its f", "its gap", "verdict"),
    *("worse", "statuses"),
)
LEGEND = """\
start, best, f: scores on shared fresh replications, with SimOpt's own sign. Best is the best that
  any run reached, ours or on record; f is the median over the runs.
gap: (f − best) / (start − best).
rival: unseeded, ASTRO-DF without common random numbers; seeded, the solver with the best median
  among those that use them. ASTRO-DF cannot take FACSIZE-2's constraint.
verdict: level if a 95% bootstrap interval for the difference of the medians, over the runs and
  the scoring replications, holds 0. It needs five runs or more to mean much.
worse: the runs that ended worse than they began."""


def rival(peers: Mapping[str, Sequence[Answer]], mode: str) -> str | None:
    """The best solver on record that has the same control over the noise."""
    alike = [label for label in peers if PEERS[label].common == (mode == "seeded")]
    return min(alike, key=lambda label: median_score(peers[label]), default=None)


def rows(name: str, ours: Mapping[str, Sequence[Answer]]) -> list[list[str]]:
    """The cells under `COLUMNS`, for our answers in each mode."""
    simulator, peers = load(name), record.read(name)
    start = scored(name, simulator.x0).score
    best = min(start, *(a.score for answers in (*ours.values(), *peers.values()) for a in answers))

    def value(score: float) -> str:
        return f"{simulator.sign * score + 0.0:.6g}"

    def figures(answers: Sequence[Answer]) -> list[str]:
        score = median_score(answers)
        return [value(score), f"{(score - best) / (start - best):.2g}" if best < start else "–"]

    def comparison(mode: str) -> list[str]:
        label = rival(peers, mode)
        if label is None:
            return ["–"] * 4
        return [label, *figures(peers[label]), verdict(ours[mode], peers[label])]

    return [
        [
            *(name, mode, value(start), value(best), *figures(answers), *comparison(mode)),
            f"{sum(answer.score > start for answer in answers)}/{len(answers)}",
            statuses(answers),
        ]
        for mode, answers in ours.items()
    ]


def statuses(answers: Sequence[Answer]) -> str:
    counts = Counter(answer.status for answer in answers)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())
