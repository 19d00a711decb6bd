"""The problems and the scenarios of each standard suite."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from benchmarks.accuracy import further, held_out
from benchmarks.accuracy.large import LARGE
from benchmarks.accuracy.scenarios import Scenario
from dfssqp_fast import problems

EVALUATIONS_PER_VARIABLE = 2000
BOTH = ("common", "independent")
REGULAR, BOUNDED = problems.names("regular"), problems.names("bounded")


class Experiment(NamedTuple):
    """Problems under one scenario."""

    scenario: Scenario
    names: Sequence[str]


def _under(noises: Sequence[str], *sets: Sequence[str], **settings: Any) -> list[Experiment]:
    return [Experiment(Scenario(noise, **settings), [*names]) for names in sets for noise in noises]


SUITES = {
    "regular": _under(BOTH, REGULAR),
    "bounded": _under(BOTH, BOUNDED),
    "degenerate": _under(BOTH, problems.names("degenerate")),
    "short": _under(BOTH, REGULAR, max_evals=2000),
    "loud": _under(BOTH, REGULAR, sigma2=1.0),
    "heavy": _under(["heavy-common", "heavy"], REGULAR),
    "multiplicative": _under(["multiplicative"], REGULAR),
    "binary": _under(["binary", "binary-seeded"], REGULAR),
    "ignored-seed": _under(["ignored-seed"], REGULAR),
    "exact": _under(["none"], REGULAR, BOUNDED),
    "atol": _under(BOTH, REGULAR, max_evals=200_000, atol=0.01),
    "large": [
        experiment
        for name, statement in LARGE.items()
        for experiment in _under(
            BOTH, [name], max_evals=EVALUATIONS_PER_VARIABLE * len(statement.x0)
        )
    ],
    "further": _under(BOTH, further.EQUALITIES, further.LIMITS),
    "held-out": _under(BOTH, held_out.EQUALITIES, held_out.LIMITS),
}
