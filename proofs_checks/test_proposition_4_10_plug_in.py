"""Proposition 4.10: the plug-in covariance, and the intervals built on it.

Claim. Σ_k → Σ* almost surely, so that wᵀ(x_k, λ_k) ± z √(ᾱ_k ω wᵀΣ_k w) covers wᵀ(x*, λ*) with
a probability that tends to the nominal level.

Hypotheses. Those of Theorem 4.8, with r ≥ 4.

Check. On each path the supremum of ‖Σ_k − Σ*‖ over the tail must halve: evidence of a limit, not
proof. Coverage is counted on the runs of Theorem 4.8, for each coordinate of (x, λ) and for a
contrast, and held to the binomial sampling error, plus the computed effect of the runs' finite
length. The intervals come from the covariance that results report, and again from the reference.
"""

import numpy as np
import pytest
from scipy import stats

from dfssqp_ref import Config
from dfssqp_ref.inference import confidence_interval, sigma_star, sigma_star_optimal
from proofs_checks.support.configs import confirmed
from proofs_checks.support.limit_runs import (
    FIRST_ORDER,
    LATE,
    LIMITS,
    covariance_at_the_end,
    final_state,
)
from proofs_checks.support.problems import bowl
from proofs_checks.support.runs import BOUNDS, Runs, log_spaced, norms, start_at_solution
from proofs_checks.support.statistics import Decay, covers, decays_at_least, tail_shrinks

RESULT = "Proposition 4.10"
CONFIG = Config(p1=0.85, p2=0.75, iota2=0.5, burn_in=0.0, **BOUNDS)
AT = log_spaced(30, 100_000, 60)
CONTRASTS = np.vstack([np.eye(4), [1.0, -1.0, 2.0, 0.5]])


def plug_in_paths(trial):
    runs = Runs(bowl(), confirmed(CONFIG, RESULT), start_at_solution(bowl()), trial.size(200))
    return runs.trace(trial.rng(RESULT), AT, "sigma")["sigma"]


def keeps_falling(errors):
    """Early errors are so large that halving alone would pass a limit that is somewhat off.

    The paper gives no rate. That of W̃ is β, and half its slope tells a limit from a plateau.
    """
    late = AT > 3_000
    return decays_at_least(Decay(AT[late], errors[:, late] ** 2), -CONFIG.p2 / 2)


def test_the_plug_in_estimate_converges_on_every_path(trial, verdicts):
    solution, estimates = bowl().solution, plug_in_paths(trial)
    limit, optimal = (
        sigma_star(solution.W, solution.C, CONFIG.law),
        sigma_star_optimal(solution.W, solution.C),
    )
    errors, wrong = norms(estimates - limit), norms(estimates - optimal)
    verdicts.claim("sup ‖Σ_k − Σ*‖ halves", tail_shrinks(errors))
    verdicts.control("Σ*_op as the limit", tail_shrinks(wrong))
    verdicts.claim("‖Σ_k − Σ*‖² keeps falling", keeps_falling(errors))
    verdicts.control("Σ*_op as the limit", keeps_falling(wrong))


def variances(covariance, contrasts):
    return np.einsum("wi,...ij,wj->...w", contrasts, covariance, contrasts)


def variance_ratios(limit, contrasts):
    finite, infinite = covariance_at_the_end(limit), limit.omega * limit.sigma
    return variances(finite, contrasts) / variances(infinite, contrasts)


def reported_coverage(limit, trial, nominal):
    state = final_state(limit, trial)
    errors = (state["z"] - bowl().solution.z) @ CONTRASTS.T
    half_widths = stats.norm.isf((1 - nominal) / 2) * np.sqrt(variances(state["cov"], CONTRASTS))
    return covers(abs(errors) <= half_widths, nominal, variance_ratios(limit, CONTRASTS))


def reference_coverage(limit, trial, nominal, omega):
    state, w = final_state(limit, trial), CONTRASTS[-1]
    runs = zip(state["z"], state["sigma"], state["stepsize"], strict=True)
    intervals = [confidence_interval(z, S, w, step, omega, 1 - nominal) for z, S, step in runs]
    (low, high), truth = np.transpose(intervals), w @ bowl().solution.z
    covered = (low <= truth) & (truth <= high)
    return covers(covered[:, None], nominal, variance_ratios(limit, w[None]))


@pytest.mark.parametrize("name", LIMITS)
def test_the_intervals_cover(name, trial, verdicts):
    limit = LIMITS[name]
    confirmed(limit.config, RESULT, zeta=limit.zeta)
    verdicts.claim(f"coverage, {name}", reported_coverage(limit, trial, 0.95))
    verdicts.claim("the reference's interval", reference_coverage(limit, trial, 0.8, limit.omega))
    verdicts.control("ω halved", reference_coverage(limit, trial, 0.8, limit.omega / 2))
    if limit.config is LATE:
        verdicts.control("B = I", reported_coverage(FIRST_ORDER, trial, 0.8))
