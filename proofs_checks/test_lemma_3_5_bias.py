"""Lemma 3.5: the bias of the finite-difference estimates.

Claim. The gradient and Jacobian estimates have bias O(b²), and the Hessian estimates have bias
O(b + b̃²/b).

Hypotheses. f and c have bounded third derivatives (Assumption 3.1); F(x; ξ) has mean f(x)
(3.2); the entries of Δ and Δ̃ are independent, symmetric, and bounded away from 0 and ∞ (3.3).

Check. Δ, Δ̃ and a two-point ξ are enumerated, so every expectation is exact and there is no
sampling error. A slope may be off by 0.02, for Taylor's next term; the leading term of the bias
is held to Taylor's remainder itself. The Hessian's bound is an upper bound only: smooth functions
beat it, and a function whose third derivative turns sharply attains it.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from dfssqp_ref import Config, DirectionLaw, Rademacher
from dfssqp_ref.estimates import (
    gradient_estimate,
    hessian_estimate,
    jacobian_estimate,
    lagrangian_hessian,
    probe_points,
)
from proofs_checks.support.comparison import Comparison
from proofs_checks.support.configs import confirmed
from proofs_checks.support.enumeration import TWO_MAGNITUDES, all_directions, discrete_laws
from proofs_checks.support.properties import examples, generators, ratio_at_most_one, vanishes
from proofs_checks.support.ridges import Ridges, random_ridges

RESULT = "Lemma 3.5"
RADII = np.geomspace(1e-3, 1e-2, 4)
SLOPE_TOLERANCE = 0.02
NOISE = (-0.5, 0.5)  # F(x; ξ) = (1 + ξ) f(x) + ξ Σ x_i

# Thrice differentiable, with a third derivative that turns from −6 to 6 within about 1e-9.
SHARP_TURN = (lambda t: (t * t + 1e-18) ** 1.5, None, lambda t: 3e-9 + 0 * t)
# Third derivatives that are unbounded at 0. The derivatives given are those at 0.
ODD_CUSP = (lambda t: t * abs(t) ** 1.5, np.zeros_like)
EVEN_CUSP = (lambda t: abs(t) ** 2.5, None, np.zeros_like)


def noisy(f, points, xi):
    return (1 + xi) * f(points) + xi * points.sum(axis=-1)


def gradient_bias(f, x, b, atoms):
    mean = 0.0
    for delta, probability in zip(*all_directions(atoms, len(x)), strict=True):
        points = np.array(probe_points(x, b, delta))
        for xi in NOISE:
            mean += probability / 2 * gradient_estimate(*noisy(f, points, xi), b, delta)
    return mean - f.gradient(x)


def jacobian_bias(constraints, x, b, atoms):
    mean = 0.0
    for delta, probability in zip(*all_directions(atoms, len(x)), strict=True):
        values = np.transpose([c(np.array(probe_points(x, b, delta))) for c in constraints])
        mean += probability * jacobian_estimate(*values, b, delta)
    return mean - [c.gradient(x) for c in constraints]


def hessian_estimates(f, x, b, b_tilde, atoms):
    """Every value of the estimate, and the probability of each."""
    directions = list(zip(*all_directions(atoms, len(x)), strict=True))
    estimates, probabilities = [], []
    for (delta, p), (delta_tilde, q) in itertools.product(directions, repeat=2):
        points = np.array(probe_points(x, b, delta, b_tilde, delta_tilde))
        estimates.append(hessian_estimate(f(points), b, b_tilde, delta, delta_tilde))
        probabilities.append(p * q)
    return np.array(estimates), np.array(probabilities)


def mean_hessian(f, x, b, b_tilde, atoms):
    estimates, probabilities = hessian_estimates(f, x, b, b_tilde, atoms)
    return np.tensordot(probabilities, estimates, 1)


def singular_at_origin(rng, d, profile):
    return replace(random_ridges(rng, d, profile), shifts=np.zeros(d + 1), linear=np.zeros(d))


def norms(bias_at, radii=RADII):
    return np.array([np.linalg.norm(bias_at(b)) for b in radii])


def slope_is(bias_norms, predicted, *, at_least=False):
    slope = np.polyfit(np.log(RADII), np.log(bias_norms), 1)[0]
    miss = predicted - slope if at_least else abs(predicted - slope)
    claim = f"slope {'≥ ' if at_least else ''}{predicted:g}"
    return Comparison(claim, f"{slope:.3f}", miss <= SLOPE_TOLERANCE)


def first_order_biases(trial, radii=RADII):
    rng, atoms = trial.rng("gradient bias"), TWO_MAGNITUDES.atoms()
    x, (f, *constraints) = rng.uniform(-1, 1, 3), [random_ridges(rng, 3) for _ in range(3)]
    cusp, lopsided = singular_at_origin(rng, 3, ODD_CUSP), ([-1.0, 1.0], [0.4, 0.6])
    return {
        "gradient": norms(lambda b: gradient_bias(f, x, b, atoms), radii),
        "Jacobian": norms(lambda b: jacobian_bias(constraints, x, b, atoms), radii),
        "asymmetric Δ": norms(lambda b: gradient_bias(f, x, b, lopsided), radii),
        "unbounded ∇³f": norms(lambda b: gradient_bias(cusp, 0 * x, b, atoms), radii),
    }


def test_gradient_and_jacobian_bias_have_slope_two(trial, verdicts):
    confirmed(Config(law=TWO_MAGNITUDES), RESULT)
    biases = first_order_biases(trial)
    for name in ("gradient", "Jacobian"):
        verdicts.claim(f"{name} bias in b", slope_is(biases[name], 2))
    for name in ("asymmetric Δ", "unbounded ∇³f"):
        verdicts.control(name, slope_is(biases[name], 2))


@dataclass(frozen=True)
class Case:
    f: Ridges
    x: np.ndarray
    b: float
    law: DirectionLaw


@st.composite
def cases(draw, largest_d):
    rng, d = draw(generators), draw(st.integers(1, largest_d))
    b = draw(st.floats(0.02, 0.2))
    return Case(random_ridges(rng, d), rng.uniform(-3, 3, d), b, draw(discrete_laws()))


def miss_over_remainder(case, cross_terms=3):
    """The bias is b² E[Δ²] (f_iii + 3 Σ_{j≠i} f_ijj) / 6, up to Taylor's fifth-order remainder."""
    f, b, (smallest, largest) = case.f, case.b, case.law.bounds
    third = f.third_derivative(case.x)
    pure, all_pairs = np.einsum("iii->i", third), np.einsum("ijj->i", third)
    leading = b**2 * case.law.moment(2) * (pure + cross_terms * (all_pairs - pure)) / 6
    reach = largest * abs(f.directions).sum(axis=1)
    remainder = b**4 * (f.weights @ reach**5) / (120 * smallest)
    rounding = 1e-13 / b
    miss = abs(gradient_bias(f, case.x, b, case.law.atoms()) - leading).max()
    return miss / (remainder + rounding)


def test_the_leading_term_of_the_bias(trial, verdicts):
    drawn = examples(cases(largest_d=3), trial.size(50))
    verdicts.claim("the b² term itself", ratio_at_most_one(drawn, miss_over_remainder))
    without = ratio_at_most_one(drawn, lambda case: miss_over_remainder(case, cross_terms=0))
    verdicts.control("no mixed derivatives", without)


def hessian_biases(trial, radii=RADII):
    """The Lagrangian's bias for smooth functions, and the bias at two kinds of singular point."""
    rng, atoms = trial.rng("Hessian bias"), TWO_MAGNITUDES.atoms()
    x, lam, origin = rng.uniform(-1, 1, 2), np.array([0.7, -1.3]), np.zeros(2)
    functions = [random_ridges(rng, 2) for _ in range(3)]

    def smooth(b, power):
        H_f, *H_c = (mean_hessian(f, x, b, b**power, atoms) for f in functions)
        exact = np.tensordot([1, *lam], [f.hessian(x) for f in functions], 1)
        return lagrangian_hessian(H_f, np.array(H_c), lam) - exact

    def singular(profile, power):
        f, signs = singular_at_origin(rng, 2, profile), Rademacher().atoms()
        exact = f.hessian(origin)
        return norms(lambda b: mean_hessian(f, origin, b, b**power, signs) - exact, radii)

    return {
        "smooth, b̃ = b": norms(lambda b: smooth(b, 1.0), radii),
        "smooth, b̃ = b^¾": norms(lambda b: smooth(b, 0.75), radii),
        "sharp ∇³f, b̃ = b": singular(SHARP_TURN, 1.0),
        "sharp ∇³f, b̃ = √b": singular(SHARP_TURN, 0.5),
        "unbounded ∇³f, b̃ = b": singular(EVEN_CUSP, 1.0),
    }


def test_hessian_bias_is_within_its_bound(trial, verdicts):
    biases = hessian_biases(trial)
    for name, bound in {"smooth, b̃ = b": 1, "smooth, b̃ = b^¾": 0.5}.items():
        verdicts.claim(f"Hessian, {name}", slope_is(biases[name], bound, at_least=True))
    verdicts.claim("attained: sharp ∇³f, b̃ = b", slope_is(biases["sharp ∇³f, b̃ = b"], 1))
    # Here the paper's bound does not vanish, but O(b + b̃) does: see spec/findings.md.
    sharper = slope_is(biases["sharp ∇³f, b̃ = √b"], 0.5, at_least=True)
    verdicts.claim("O(b + b̃): sharp ∇³f, b̃ = √b", sharper)
    verdicts.control("unbounded ∇³f", slope_is(biases["unbounded ∇³f, b̃ = b"], 1, at_least=True))


def asymmetry(case, part=lambda H: H):
    estimates, _ = hessian_estimates(case.f, case.x, case.b, case.b / 2, Rademacher().atoms())
    return abs(part(estimates) - part(estimates).mT).max()


def test_each_hessian_estimate_is_symmetric(trial, verdicts):
    """The mean is symmetric with or without the symmetrisation, so the bias cannot show it."""
    drawn = examples(cases(largest_d=2), trial.size(20))
    verdicts.claim("each estimate is symmetric", vanishes(drawn, asymmetry))
    verdicts.control("its upper triangle", vanishes(drawn, lambda c: asymmetry(c, np.triu)))
