"""Lemma 3.7: the mean-square rate of the averaged estimates.

Claim. E‖ḡ_k − ∇f_k‖² and E‖Ḡ_k − G_k‖² are O(β_k + b_k⁴ + α_k²/β_k²).

Hypotheses. Assumptions 3.1-3.4; 0 < p₂ ≤ 1, p₁ > p₂, r ≥ 2.

Check. Three regimes on the ripple, in each of which one term is the slowest. The slope of the
mean square must be at most that term's. The control drops the term from the bound, which shows
that the regime needs it. The lag α²/β² is reached only while Δx stays away from zero, so that
regime starts very far from feasible, with p₁ > 1, which this lemma allows.
"""

from dataclasses import dataclass

import numpy as np
import pytest

from dfssqp_ref import Config
from proofs_checks.support.configs import confirmed
from proofs_checks.support.enumeration import TWO_MAGNITUDES
from proofs_checks.support.problems import ripple
from proofs_checks.support.runs import BOUNDS, Runs, estimate_errors, log_spaced, warm_start
from proofs_checks.support.statistics import Decay, decays_at_least

RESULT = "Lemma 3.7"
AT = log_spaced(3_000, 30_000, 12)


@dataclass(frozen=True)
class Regime:
    config: Config
    infeasibility: float = 0.0


def first_order(**fields):
    return Config(hessian=False, **BOUNDS, **fields)


REGIMES = {
    "β": Regime(first_order(p1=1.0, p2=0.55, p3=0.25, iota1=0.1, law=TWO_MAGNITUDES)),
    "b⁴": Regime(first_order(p1=1.5, p2=0.95, p3=0.08, iota1=0.01, iota2=2.0, iota3=0.9)),
    "α²/β²": Regime(
        first_order(p1=1.15, p2=0.95, iota1=1e-3, iota2=2.0, iota3=0.3, psi=0.0), 1.5e3
    ),
}


def exponents(config):
    return {"β": -config.p2, "b⁴": -4 * config.p3, "α²/β²": -2 * (config.p1 - config.p2)}


def decays(trial, term):
    problem, regime, rng, count = ripple(), REGIMES[term], trial.rng(term), trial.size(320)
    x = rng.uniform(-np.pi, np.pi, (count, problem.d))
    x[:, :2] += regime.infeasibility
    runs = Runs(problem, confirmed(regime.config, RESULT), warm_start(x, problem), count)
    errors = estimate_errors(problem, runs.trace(rng, AT, "g_bar", "G_bar"))
    return {name: Decay(AT, error**2) for name, error in errors.items()}


@pytest.mark.parametrize("term", REGIMES)
def test_the_slowest_term_sets_the_rate(term, trial, verdicts):
    others = exponents(REGIMES[term].config)
    slowest = others.pop(term)
    assert slowest > max(others.values())
    for name, decay in decays(trial, term).items():
        verdicts.claim(f"{name} where {term} leads", decays_at_least(decay, slowest))
        verdicts.control(f"bound without {term}", decays_at_least(decay, max(others.values())))
