"""Lemma A.2: limits of sums with exponentially fading weights.

Claim. With P(i, k) = Π_{j=i+1..k} Π_t (1 − a_t β_j), and χ = −p₁/ι₂ if p₂ = 1, else 0:
(a) Σ_i P(i, k) β_i α_i / α_k → 1 / (Σ a_t + χ), and
    (Σ_i P(i, k) β_i α_i e_i + b P(−1, k)) / α_k → 0 for any constant b and any e_i → 0;
(b) Σ_i Π_{j=i+1..k} (1 − α_j)(1 − β_j) α_i β_i / α_k → 1.

Hypotheses. α and β are power sequences; Σ a_t + χ > 0 for (a); 0 < p₂ < p₁ ≤ 1 for (b).

Check. Nothing is random. Each sum is computed up to k = 10⁶, and its distance from the limit
must fall by at least a fifth in each of the last three decades, and end below 2%.
"""

import numpy as np
from scipy.linalg import solve_banded

from dfssqp_ref import Config
from proofs_checks.support.comparison import Comparison
from proofs_checks.support.configs import confirmed

RESULT = "Lemma A.2"
N = np.arange(1.0, 10**6 + 1)  # k + 1
DECADES = [10**3 - 1, 10**4 - 1, 10**5 - 1, 10**6 - 1]

SLOW_WEIGHTS = Config(p1=0.9, p2=0.55, iota1=0.7, iota2=0.4)
HARMONIC_WEIGHTS = Config(p1=1.2, p2=1.0, iota1=0.7, iota2=0.9)


def sequences(config):
    return config.iota1 / N**config.p1, config.iota2 / N**config.p2


def faded_sums(factors, terms):
    """s_k = factors_k s_{k−1} + terms_k from s_{−1} = 0: a bidiagonal system."""
    return solve_banded((1, 0), [np.ones(len(terms)), -np.roll(factors, -1)], terms)


def part_a(config, a, e=1.0, b=0.0):
    alpha, beta = sequences(config)
    factors = np.prod([1 - a_t * beta for a_t in a], axis=0)
    return (faded_sums(factors, beta * alpha * e) + b * np.cumprod(factors)) / alpha


def part_b(config):
    alpha, beta = sequences(config)
    return faded_sums((1 - alpha) * (1 - beta), alpha * beta) / alpha


def tends_to(values, limit):
    gaps = abs(values[DECADES] - limit) / (limit or 1.0)
    holds = np.all(gaps[1:] < 0.8 * gaps[:-1]) and gaps[-1] < 0.02
    return Comparison(f"→ {limit:.4g}", f"{values[-1]:.4g}", holds, detail=f"Gaps: {gaps}")


def test_part_a(verdicts):
    confirmed(SLOW_WEIGHTS, "Lemma 3.7")
    confirmed(HARMONIC_WEIGHTS, "Lemma 3.7")
    a, chi = (1.0, 1.5), -HARMONIC_WEIGHTS.p1 / HARMONIC_WEIGHTS.iota2
    harmonic = part_a(HARMONIC_WEIGHTS, a)
    verdicts.claim("(a) p₂ < 1", tends_to(part_a(SLOW_WEIGHTS, a), 1 / sum(a)))
    verdicts.claim("(a) p₂ = 1", tends_to(harmonic, 1 / (sum(a) + chi)))
    verdicts.control("χ left out", tends_to(harmonic, 1 / sum(a)))


def test_the_remainder_of_part_a(verdicts):
    e = N**-0.4
    verdicts.claim("(a) remainder", tends_to(part_a(HARMONIC_WEIGHTS, (1.0, 1.5), e, b=3.0), 0))
    verdicts.control("Σa + χ < 0", tends_to(part_a(HARMONIC_WEIGHTS, (1.0,), e, b=3.0), 0))


def test_part_b(verdicts):
    verdicts.claim("(b)", tends_to(part_b(SLOW_WEIGHTS), 1))
    verdicts.control("p₂ = p₁", tends_to(part_b(Config(p1=0.7, p2=0.7)), 1))
