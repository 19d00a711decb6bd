"""Lemma 4.4: the primal-dual iterates converge.

Claim. (x_k, λ_k) → (x*, λ*) almost surely.

Hypotheses. Assumptions 3.1-3.4 and 4.1 (x_k tends to a solution with LICQ and SOSC);
½ < p₂ < p₁ ≤ 1, p₃ > (1 − p₂)/2, r (p₁ − p₂) > 1; δᴳ's bounds strictly enclose those of GGᵀ.

Check. Random starts on the bowl, whose solution is unique, with exponents that this lemma allows
and Theorem 3.11 does not. On each path the supremum of each error over the tail must halve. It is
evidence of a limit, not proof. With a constant radius, the iterates settle on a biased point.
"""

from dataclasses import replace

from dfssqp_ref import Config
from proofs_checks.support.configs import confirmed, violating
from proofs_checks.support.problems import bowl
from proofs_checks.support.runs import BOUNDS, Runs, log_spaced, norms, warm_start
from proofs_checks.support.statistics import tail_shrinks

RESULT = "Lemma 4.4"
CONFIG = Config(p1=0.75, p2=0.7, iota1=0.5, iota2=0.5, **BOUNDS)
AT = log_spaced(20, 100_000, 120)


def errors(trial, config, count):
    problem, rng, count = bowl(), trial.rng(RESULT), trial.size(count)
    start = warm_start(rng.uniform(-1, 1, (count, problem.d)), problem)
    trace = Runs(problem, config, start, count).trace(rng, AT)
    solution = problem.solution
    return {"x − x*": norms(trace["x"] - solution.x), "λ − λ*": norms(trace["lam"] - solution.lam)}


def test_the_iterates_converge_on_every_path(trial, verdicts):
    converging = errors(trial, confirmed(CONFIG, RESULT), 200)
    biased = errors(trial, violating(replace(CONFIG, p3=0.0, iota3=2.0), RESULT), 48)
    for name in converging:
        verdicts.claim(f"sup ‖{name}‖ halves", tail_shrinks(converging[name]))
        verdicts.control("constant b", tail_shrinks(biased[name]))
