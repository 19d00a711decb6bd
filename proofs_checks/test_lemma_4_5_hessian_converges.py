"""Lemma 4.5: the averaged Hessian converges.

Claim. B̄_k → ∇²ₓL(x*, λ*) almost surely, and δᴮ is zero from some index on.

Hypotheses. Those of Lemma 4.4; Assumption 4.2 (the sampled Hessian has bounded variance);
p₄ > p₃/2; and δᴮ's bounds strictly enclose those of the true Hessian.

Check. Random starts on the bowl, with both kinds of averaging. On each path the supremum of the
error over the tail must halve, and δᴮ, which acts at first, must rest for the last nine tenths of
the run. It is evidence of a limit, not proof.
"""

from dataclasses import replace

import pytest

from dfssqp_ref import Config, UniformMagnitude
from proofs_checks.support.configs import confirmed, violating
from proofs_checks.support.problems import bowl
from proofs_checks.support.runs import BOUNDS, Runs, log_spaced, norms, warm_start
from proofs_checks.support.statistics import on_every_path, tail_shrinks

RESULT = "Lemma 4.5"
CONFIG = Config(
    p1=0.8,
    p2=0.75,
    iota1=0.5,
    iota2=0.5,
    law=UniformMagnitude(0.5, 1.5),
    jacobian_bounds=BOUNDS["jacobian_bounds"],
    hessian_bounds=(2.0, 20.0),  # the least curvature on ker G* is 3.0
)
AT = log_spaced(100, 100_000, 120)


def paths(trial, config, count):
    problem, rng, count = bowl(), trial.rng(RESULT), trial.size(count)
    start = warm_start(rng.uniform(-1, 1, (count, problem.d)), problem)
    return Runs(problem, config, start, count).trace(rng, AT, "B_bar", "B_repaired_at")


def rests(trace):
    last = trace["B_repaired_at"][:, -1]
    assert (last >= 0).mean() > 0.5, "δᴮ should have had work to do"
    return on_every_path(last < AT[-1] / 10, f" (last at k = {last.max():.0f})")


@pytest.mark.parametrize("averaging", ["weighted", "uniform"])
def test_the_hessian_converges_on_every_path(averaging, trial, verdicts):
    problem, config = bowl(), confirmed(replace(CONFIG, hessian_averaging=averaging), RESULT)
    solution, trace = problem.solution, paths(trial, config, 104)

    def shrinks_to(limit):
        return tail_shrinks(norms(trace["B_bar"] - limit))

    verdicts.claim(f"sup ‖B̄ − ∇²L*‖ halves, {averaging}", shrinks_to(solution.B))
    verdicts.control("B̄ at half its size", shrinks_to(solution.B / 2))
    verdicts.claim(f"δᴮ rests, {averaging}", rests(trace))
    too_high = replace(config, hessian_bounds=(4.0, 20.0))
    verdicts.control("floor above the curvature", rests(paths(trial, too_high, 8)))


def test_the_condition_on_p4_is_not_needed(trial, verdicts):
    """The bias is O(b + b̃), so any b̃ → 0 serves: see spec/findings.md."""

    def shrinks(config, count):
        trace = paths(trial, violating(config, RESULT), count)
        return tail_shrinks(norms(trace["B_bar"] - bowl().solution.B))

    verdicts.claim("it halves with p₄ < p₃/2 too", shrinks(replace(CONFIG, p3=0.6, p4=0.2), 104))
    verdicts.control("constant b̃", shrinks(replace(CONFIG, p4=0.0, iota4=3.0), 32))
