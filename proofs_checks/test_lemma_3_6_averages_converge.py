"""Lemma 3.6: the averaged estimates converge almost surely.

Claim. ḡ_k − ∇f_k → 0 and Ḡ_k − G_k → 0 almost surely, and δᴳ is zero from some index on.

Hypotheses. Assumptions 3.1-3.4; ½ < p₂ ≤ 1, p₁ > p₂, p₃ > (1 − p₂)/2, r ≥ 2, r (p₁ − p₂) > 1;
and the bounds of δᴳ strictly enclose those of GGᵀ.

Check. Cold starts on the ripple, where Ḡ₀ has rank 1 < m, so that δᴳ must act at first. On each
path, the supremum of the error over the tail must halve, and δᴳ must rest for the last nine
tenths of the run. That is evidence of a limit, not proof: a path could still leave later.
"""

from dataclasses import replace

from dfssqp_ref import Config
from proofs_checks.support.configs import confirmed, violating
from proofs_checks.support.problems import ripple
from proofs_checks.support.runs import BOUNDS, Runs, cold_start, estimate_errors, log_spaced
from proofs_checks.support.statistics import on_every_path, tail_shrinks

RESULT = "Lemma 3.6"
CONFIG = Config(p1=0.9, p2=0.7, hessian=False, **BOUNDS)
NO_AVERAGING = replace(CONFIG, p2=0.0)
AT = log_spaced(30, 30_000, 180)


def paths(trial, config, count):
    problem, rng, count = ripple(), trial.rng(RESULT), trial.size(count)
    start = cold_start(rng.uniform(-3, 3, (count, problem.d)), problem)
    return Runs(problem, config, start, count).trace(rng, AT, "g_bar", "G_bar", "G_repaired_at")


def comparisons(trace):
    errors, last = estimate_errors(ripple(), trace), trace["G_repaired_at"][:, -1]
    rests = on_every_path((last >= 0) & (last < AT[-1] / 10), f" (last at k = {last.max():.0f})")
    return {
        "sup ‖ḡ − ∇f‖ halves": tail_shrinks(errors["ḡ"]),
        "sup ‖Ḡ − G‖ halves": tail_shrinks(errors["Ḡ"]),
        "δᴳ acts, then rests": rests,
    }


def test_the_averages_converge_on_every_path(trial, verdicts):
    averaged = comparisons(paths(trial, confirmed(CONFIG, RESULT), 200))
    raw = comparisons(paths(trial, violating(NO_AVERAGING, RESULT), 16))
    for name in averaged:
        verdicts.claim(name, averaged[name])
        verdicts.control("β = 1", raw[name])
