"""Lemma 3.8, and the model-reduction inequality of Section 2.2.

Claim. Split Δx = u + v, with u in ker G̃ and v orthogonal to it. Then
(a) max(‖v‖, ‖v‖²) ≤ κ_v ‖c‖;
(b) ‖u‖² ≥ κ_u ‖v‖² implies ΔxᵀB̃Δx ≥ κ₁ ‖u‖² / 2;
(c) Δq ≥ κ_q τ (‖Δx‖² + ‖c‖);
and, by the rule for τ, Δq ≥ τ max(ΔxᵀB̃Δx, 0) / 2 + σ ‖c‖.

Hypotheses. The bounds of Assumption 3.1 on G̃ and B̃, which δᴳ and δᴮ must supply.

Check. Hypothesis draws estimates and bounds, and the reference takes one step. The constants are
the proof's, at their tightest. The only tolerance is for rounding.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space

from proofs_checks.support.configs import confirmed
from proofs_checks.support.properties import examples, ratio, ratio_at_most_one
from proofs_checks.support.steps import steps

RESULT = "Lemma 3.8"
TINY = 1e-12  # v is rounding when c = 0


@pytest.fixture(scope="module")
def drawn(trial):
    found = examples(steps(), trial.size(400))
    confirmed(found[0].config, RESULT)
    return found


def assumption_3_1(step, G, B):
    (G_floor, G_ceiling), (floor, ceiling) = step.config.jacobian_bounds, step.config.hessian_bounds
    gram, Z = np.linalg.eigvalsh(G @ G.T), null_space(G)
    reduced = np.linalg.eigvalsh(Z.T @ B @ Z)
    norm = np.linalg.norm(B, 2)
    return max(
        ratio(G_floor, gram[0]), gram[-1] / G_ceiling, ratio(floor, reduced[0]), norm / ceiling
    )


def test_the_regularised_matrices_meet_the_hypotheses(drawn, verdicts):
    def bounds(G, B):
        return ratio_at_most_one(
            drawn, lambda s: assumption_3_1(s, getattr(s.state, G), getattr(s.state, B))
        )

    verdicts.claim("G̃ and B̃ are within bounds", bounds("G_tilde", "B_tilde"))
    verdicts.control("no δᴳ", bounds("G_bar", "B_tilde"))
    verdicts.control("no δᴮ", bounds("G_tilde", "B_bar"))


def normal_step(step, kappa_v):
    length = np.linalg.norm(step.v)
    return max(length, length**2) / (kappa_v * step.c_norm + TINY * (1 + step.u @ step.u))


def test_a_the_normal_step_is_bounded_by_the_infeasibility(drawn, verdicts):
    def without_kappa_c(step):
        return normal_step(step, step.config.jacobian_bounds[0] ** -0.5)

    verdicts.claim("(a)", ratio_at_most_one(drawn, lambda s: normal_step(s, s.kappa_v)))
    verdicts.control("κ_v without κ_c", ratio_at_most_one(drawn, without_kappa_c))


def curvature(step):
    return ratio(step.config.hessian_bounds[0] * (step.u @ step.u) / 2, step.curvature)


def test_b_a_mostly_tangential_step_has_positive_curvature(drawn, verdicts):
    tangential = [s for s in drawn if s.u @ s.u >= s.kappa_u * (s.v @ s.v)]
    assert any(step.c_norm > 0 for step in tangential)
    verdicts.claim("(b)", ratio_at_most_one(tangential, curvature))
    verdicts.control("any ‖u‖/‖v‖", ratio_at_most_one(drawn, curvature))


def with_tau_kept(step):
    return replace(step, state=replace(step.state, tau=step.config.tau0))


def against_step_length(step):
    tau = step.state.tau
    return ratio(step.kappa_q * tau * (step.dx @ step.dx + step.c_norm), step.reduction(tau))


def against_curvature(step):
    tau = step.state.tau
    promised = tau * max(step.curvature, 0) / 2 + step.config.sigma * step.c_norm
    return ratio(promised, step.reduction(tau))


@pytest.mark.parametrize(
    ("name", "inequality"), [("(c)", against_step_length), ("Section 2.2's Δq", against_curvature)]
)
def test_the_model_reduction_is_large_enough(name, inequality, drawn, verdicts):
    verdicts.claim(name, ratio_at_most_one(drawn, inequality))
    verdicts.control("τ never lowered", ratio_at_most_one([*map(with_tau_kept, drawn)], inequality))
