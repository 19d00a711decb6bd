"""Proposition 4.9: the price of having no derivatives.

Claim. Σ* ⪰ Σ*_op, and ‖Σ* − Σ*_op‖ is of the order of d − 1. With C = Cov(∇F) and
κ = E[Δ²] E[Δ⁻²], the proof gives
    κ (d − 1) λ_min(C) / ‖W*‖²  ≤  ‖Σ* − Σ*_op‖  ≤  κ (d − 1) λ_max(C) ‖W*⁻¹‖².

Hypotheses. Assumption 3.3 on Δ. The order d − 1 also needs λ_min(C) bounded away from zero,
which the paper does not say: see spec/findings.md.

Check. Hypothesis draws W*, C and the law. Real runs of the derivative-free and derivative-based
methods then measure the gap at three sizes, in the variance of the last coordinate of x.
"""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from dfssqp_ref import Config, DirectionLaw, Rademacher, UniformMagnitude
from dfssqp_ref.inference import perturbed_covariance, sandwich, sigma_star, sigma_star_optimal
from dfssqp_ref.newton import kkt_matrix
from dfssqp_ref.regularization import regularize_hessian
from proofs_checks.support.comparison import Comparison
from proofs_checks.support.configs import confirmed
from proofs_checks.support.enumeration import all_directions, discrete_laws
from proofs_checks.support.limit_runs import LATE, Limit, covariance_at_the_end
from proofs_checks.support.problems import BOWL_DERIVATIVES, bowl
from proofs_checks.support.properties import (
    examples,
    generators,
    powers_of_ten,
    ratio,
    ratio_at_most_one,
    symmetric_with,
    vanishes,
    wide_with,
)
from proofs_checks.support.statistics import mean_is

RESULT = "Proposition 4.9"
DIMENSIONS = np.arange(2, 65)
RUN_DIMENSIONS = (4, 7, 10)


@dataclass(frozen=True)
class Case:
    W: np.ndarray
    C: np.ndarray
    law: DirectionLaw

    @property
    def gap(self):
        return sigma_star(self.W, self.C, self.law) - sigma_star_optimal(self.W, self.C)

    @property
    def growth(self):
        return self.law.moment(2) * self.law.moment(-2) * (len(self.C) - 1)


ANY_LAW = discrete_laws() | st.floats(0.2, 0.9).map(lambda low: UniformMagnitude(low, 1.0))


@st.composite
def cases(draw, laws=ANY_LAW, largest_d=8):
    """W* is a KKT matrix with LICQ and SOSC; C may be singular."""
    rng, d = draw(generators), draw(st.integers(2, largest_d))
    spread = draw(st.floats(0, 1))
    G = wide_with(rng, 3 ** (spread * rng.uniform(-1, 1, draw(st.integers(0, d - 1)))), d)
    B = regularize_hessian(symmetric_with(rng, 1 + 3 * spread * rng.uniform(-1, 1, d)), G, (0.3, 9))
    variances = 1 - spread * rng.random(d)
    variances[: draw(st.sampled_from([0, 0, 1, d - 1]))] = 0
    C = symmetric_with(rng, draw(powers_of_ten(-2, 2)) * variances)
    return Case(kkt_matrix(B, G), C, draw(laws))


def distance_from_enumeration(case, law=None):
    deltas, probabilities = all_directions(case.law.atoms(), len(case.C))
    weights = probabilities * np.einsum("ni,ij,nj->n", deltas, case.C, deltas)
    exact = (weights / deltas.T) @ (1 / deltas)
    return abs(perturbed_covariance(case.C, law or case.law) - exact).max() / abs(exact).max()


def test_the_closed_form_of_omega(trial, verdicts):
    drawn = examples(cases(discrete_laws(), largest_d=5), trial.size(60))
    verdicts.claim("Ω* against enumeration", vanishes(drawn, distance_from_enumeration))
    verdicts.control("κ = 1", vanishes(drawn, lambda c: distance_from_enumeration(c, Rademacher())))


def negativity(gap):
    eigenvalues = np.linalg.eigvalsh(gap)
    return ratio(np.maximum(0.0, -eigenvalues[0]), abs(eigenvalues).max())


def lower_bound_over_gap(case, which=0):
    bound = case.growth * np.linalg.eigvalsh(case.C)[which] / np.linalg.norm(case.W, 2) ** 2
    return ratio(bound, np.linalg.norm(case.gap, 2))


def gap_over_upper_bound(case, growth):
    bound = growth * np.linalg.eigvalsh(case.C)[-1] / np.linalg.norm(case.W, -2) ** 2
    return ratio(np.linalg.norm(case.gap, 2), bound)


def test_the_order_and_both_bounds(trial, verdicts):
    drawn = examples(cases(), trial.size(150))
    confirmed(Config(law=drawn[-1].law), RESULT)

    def uncorrelated_gap(case):
        middle = np.diag(np.diag(perturbed_covariance(case.C, case.law)))
        return sandwich(case.W, middle - 2 * case.C)

    verdicts.claim("Σ* ⪰ Σ*_op", vanishes(drawn, lambda c: negativity(c.gap)))
    verdicts.control("a wrong Ω*", vanishes(drawn, lambda c: negativity(uncorrelated_gap(c))))
    verdicts.claim("lower bound", ratio_at_most_one(drawn, lower_bound_over_gap))
    largest = ratio_at_most_one(drawn, lambda c: lower_bound_over_gap(c, which=-1))
    verdicts.control("λ_max for λ_min", largest)
    upper = ratio_at_most_one(drawn, lambda c: gap_over_upper_bound(c, c.growth))
    verdicts.claim("upper bound", upper)
    verdicts.control(
        "no κ", ratio_at_most_one(drawn, lambda c: gap_over_upper_bound(c, len(c.C) - 1))
    )


def gaps(covariance):
    """‖Σ* − Σ*_op‖ for B = 2I and the constraint x₁ = 0, equally well conditioned at every d."""
    family = (
        Case(kkt_matrix(2 * np.eye(d), np.eye(1, d)), covariance(d), LATE.law) for d in DIMENSIONS
    )
    return np.array([np.linalg.norm(case.gap, 2) for case in family])


COVARIANCES = {
    "C = I": np.eye,
    "C = e₁e₁ᵀ": lambda d: np.diag(np.eye(d)[0]),
    "C = diag(1, …, d)": lambda d: np.diag(np.arange(1.0, d + 1)),
}


def is_linear(values):
    slopes = values / (DIMENSIONS - 1)
    measured = f"{slopes.min():.3g} to {slopes.max():.3g}"
    return Comparison("gap/(d − 1) constant", measured, np.ptp(slopes) <= 1e-9 * slopes.max())


def test_the_gap_is_linear_in_the_dimension(verdicts):
    linear = {name: is_linear(gaps(covariance)) for name, covariance in COVARIANCES.items()}
    verdicts.claim("d = 2…64, C = I", linear["C = I"])
    verdicts.control("λ_max(C) = d", linear["C = diag(1, …, d)"])
    verdicts.finding("any C: C = e₁e₁ᵀ", linear["C = e₁e₁ᵀ"])


@dataclass(frozen=True)
class MeasuredGap:
    """Differences of squared rescaled errors between pairs of runs, and their predicted mean."""

    differences: np.ndarray
    limit: float
    at_this_n: float


def measured_gap(trial, d):
    # The noise of B̄ would grow as β d², so it takes the quieter average. Larger α and β make
    # the runs forget their start sooner.
    gains = {"iota1": 8 * LATE.iota1, "iota2": 2 * LATE.iota2}
    config = replace(LATE, **gains, hessian_averaging="uniform", covariance=False)
    free = Limit(confirmed(config, "Theorem 4.8"), count=800, iterations=2_500, problem=bowl(d))
    based = replace(free, config=replace(config, derivative_free=False), oracle=BOWL_DERIVATIVES)
    last = d - 1
    differences = free.errors(trial)[:, last] ** 2 - based.errors(trial)[:, last] ** 2
    at_this_n = (covariance_at_the_end(free) - covariance_at_the_end(based))[last, last]
    limit = (free.sigma - based.sigma)[last, last]
    return MeasuredGap(differences / free.omega, limit, at_this_n / free.omega)


def test_real_runs_show_the_gap(trial, verdicts):
    measured = {d: measured_gap(trial, d) for d in RUN_DIMENSIONS}
    for d, gap in measured.items():
        verdicts.claim(f"gap in runs, d = {d}", mean_is(gap.differences, gap.limit, gap.at_this_n))
    smallest, largest = measured[RUN_DIMENSIONS[0]], measured[RUN_DIMENSIONS[-1]]
    verdicts.control("no growth with d", mean_is(largest.differences, smallest.limit))
