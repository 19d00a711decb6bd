"""The runs that Lemmas 4.6 and 4.7 share: they start at the solution."""

from functools import cache

import numpy as np

from dfssqp_ref import Config
from proofs_checks.support.problems import bowl
from proofs_checks.support.runs import (
    BOUNDS,
    Array,
    Runs,
    Trace,
    log_spaced,
    norms,
    start_at_solution,
)
from proofs_checks.support.statistics import Decay
from proofs_checks.support.trial import Trial

AT = log_spaced(1_000, 20_000, 12)
NEIGHBOURHOOD = 0.5

# In both, α²/β² decays more slowly than the term named: Lemma 3.7 alone would not give the rate.
REGIMES = {
    "β": Config(p1=0.7, p2=0.6, p3=0.4, p4=0.4, iota1=0.3, iota2=0.5, **BOUNDS),
    "b⁴": Config(
        p1=0.8, p2=0.75, p3=0.08, p4=0.08, iota1=0.8, iota2=0.7, iota3=0.6, iota4=0.3, **BOUNDS
    ),
}


@cache
def local_runs(trial: Trial, term: str) -> Trace:
    runs = Runs(bowl(), REGIMES[term], start_at_solution(bowl()), trial.size(320))
    return runs.trace(trial.rng(term), AT, "g_bar", "G_tilde", "B_tilde")


def stopped(squares: Array, trace: Trace) -> Decay:
    """The lemmas' indicator: a run counts as zero once it is seen outside the neighbourhood.

    A rare run is thrown out by its first, noisy steps, and would swamp the mean.
    """
    inside = norms(trace["z"] - bowl().solution.z) < NEIGHBOURHOOD
    stayed = np.logical_and.accumulate(inside, axis=1)
    assert stayed[:, -1].mean() > 0.97, "the indicator would hide the runs, not a rare escape"
    return Decay(AT, squares * stayed)
