"""Lemma A.3: curvature on a null space extends to the whole space.

Claim. B + δ AᵀA ⪰ (γ_RH / 2) I, with the proof's δ = (Υ_B + γ_RH/2 + 2 Υ_B² / γ_RH) / γ_A.

Hypotheses. AAᵀ ⪰ γ_A I, ‖B‖ ≤ Υ_B, and ZᵀBZ ⪰ γ_RH I for an orthonormal basis Z of ker A.
These are the bounds that δᴳ and δᴮ enforce; no exponent enters.

Check. Hypothesis draws indefinite B, which the reference regularises. Each constant is the
tightest that its case allows.
"""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import null_space

from dfssqp_ref.regularization import regularize_hessian
from proofs_checks.support.properties import (
    examples,
    generators,
    powers_of_ten,
    symmetric_with,
    vanishes,
    wide_with,
)

RESULT = "Lemma A.3"


@dataclass(frozen=True)
class Case:
    A: np.ndarray
    B: np.ndarray
    gamma_rh: float


@st.composite
def cases(draw):
    rng, d = draw(generators), draw(st.integers(2, 7))
    m, gamma_rh = draw(st.integers(1, d - 1)), draw(powers_of_ten(-1, 0.5))
    A = wide_with(rng, draw(powers_of_ten(-1, 1)) * rng.uniform(0.3, 3, m), d)
    B = symmetric_with(rng, draw(powers_of_ten(-1, 1)) * rng.uniform(-1, 1, d))
    B = regularize_hessian(B, A, (gamma_rh, 1e6))
    Z = null_space(A)
    return Case(A, B, np.linalg.eigvalsh(Z.T @ B @ Z)[0])


def shortfall(case, cross_term=2.0):
    """How far the least eigenvalue of B + δ AᵀA falls below γ_RH / 2, as a share of it."""
    gamma_a = np.linalg.eigvalsh(case.A @ case.A.T)[0]
    norm, half = np.linalg.norm(case.B, 2), case.gamma_rh / 2
    delta = (norm + half + cross_term * norm**2 / case.gamma_rh) / gamma_a
    return np.maximum(0.0, 1 - np.linalg.eigvalsh(case.B + delta * case.A.T @ case.A)[0] / half)


def test_the_augmented_matrix_is_positive_definite(trial, verdicts):
    drawn = examples(cases(), trial.size(200))
    verdicts.claim("B + δAᵀA ⪰ γ/2", vanishes(drawn, shortfall))
    verdicts.control("δ without 2Υ²/γ", vanishes(drawn, lambda c: shortfall(c, cross_term=0.0)))
