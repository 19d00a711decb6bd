"""One whole iteration worked on paper, for both implementations to match.

F = x₀² + x₀x₁ + ξx₁ and c = x₀² + x₁ − 1, at x = (1, 1), λ = 1, k = 3, with ξ = 1, Δ = (2, −1),
Δ̃ = (1, 2) and u = ½. The sequences give α = β = b = ½ and b̃ = ¼. Both functions are quadratic, so
their differences are exact.

    ∇F·Δ = (3, 2)·Δ = 4     ∇̂F = (2, −4)      ḡ = ½(−4, 10) + ½∇̂F = (−1, 3)
    ∇c·Δ = (2, 1)·Δ = 3     ∇̂c = (1.5, −3)    Ḡ = ½(0.5, 3) + ½∇̂c = (1, 0)
    Δ̃ᵀ[[4, 1], [1, 0]]Δ = 11,  ∇̂²L = 11 [[½, −⅜], [−⅜, −½]],  B̄ = [[2, 1], [1, −1]]

ker G̃ is the second axis, where the floor of 2 lifts −1: B̃ = [[2, 1], [1, 2]]. With c = 1 the Newton
system gives Δx = (−1, −1) and Δλ = 3, so ḡᵀΔx = −2 and ΔxᵀB̃Δx = 6.

    τ trial = ½ · 1 / (−2 + 6) = ⅛          τ = 0.8 / 8 = 0.1
    Δq = −0.1 (−2 + 3) + 1 = 0.9            ν = 0.8 · 0.9 / 2 = 0.36
    ζ = 0.36 / (0.1 · 2 + 1) = 0.3          ᾱ = 0.3 · ½ + ½ · ½² = 0.275

The plug-in term is r = ∇̂F + ∇̂cᵀλ = (3.5, −7), and W̃⁻¹(r, 0) = (0, −3.5, 7). With ζι₁ = 0.6, ω = 3.
"""

from dataclasses import replace

import numpy as np

from dfssqp_ref import Config, DiscreteLaw, Draws, Problem, initial_state

CONFIG = Config(
    p1=1.0,
    iota1=2.0,
    p2=0.5,
    p3=0.5,
    p4=1.0,
    p=2.0,
    epsilon=0.2,
    stepsize_rule="ratio",
    kappa_grad_f=2.0,
    hessian_bounds=(2.0, 100.0),
    law=DiscreteLaw([-2, -1, 1, 2]),
)
PROBLEM = Problem(
    objective=lambda x, xi: x[0] ** 2 + x[0] * x[1] + xi * x[1],
    constraints=lambda x: x[0] ** 2 + x[1] - 1,
)
DRAWS = Draws(delta=np.array([2.0, -1.0]), delta_tilde=np.array([1.0, 2.0]), xi=1.0, u=0.5)
BEFORE = replace(
    initial_state([1, 1], 1, CONFIG),
    k=3,
    lam=np.array([1.0]),
    g_bar=np.array([-4.0, 10.0]),
    G_bar=np.array([[0.5, 3.0]]),
    B_bar=np.array([[-1.5, 6.125], [6.125, 3.5]]),
)
AFTER = {
    "k": 4,
    "g_bar": [-1, 3],
    "G_bar": [[1, 0]],
    "B_bar": [[2, 1], [1, -1]],
    "G_tilde": [[1, 0]],
    "B_tilde": [[2, 1], [1, 2]],
    "tau": 0.1,
    "nu": 0.36,
    "stepsize": 0.275,
    "x": [0.725, 0.725],
    "lam": [1.825],
    "outer_sum": [[12.25, -24.5], [-24.5, 49]],
    "outer_count": 1,
}
COVARIANCE = 0.275 * 3 * np.outer([0, -3.5, 7], [0, -3.5, 7])

# What changes when one setting does: (the change, the fields of the state that it gives).
VARIANTS = {
    "as worked": ({}, AFTER),
    # ᾱ = ½ + ½ · ¼.
    "plain rule": (
        {"stepsize_rule": "plain"},
        {"stepsize": 0.625, "x": [0.375, 0.375], "lam": [2.875], "tau": 0.1, "nu": 0.36},
    ),
    # B̃ = I: Δx = (−1, −3) and Δλ = 1. The denominator is −8 + 10, so τ = 0.8 · ¼; Δq = 1.6 and
    # ν = 0.8 · 1.6 / 10.
    "first order": (
        {"hessian": False, "stepsize_rule": "plain"},
        {"tau": 0.2, "nu": 0.128, "x": [0.375, -0.875], "lam": [1.625]},
    ),
    # Weight ¼: ¾ B̄ + ¼ ∇̂²L.
    "uniform Hessian": (
        {"hessian_averaging": "uniform"},
        {"B_bar": [[0.25, 3.5625], [3.5625, 1.25]], "g_bar": [-1, 3]},
    ),
    # ‖Δx‖ = √2, so the step is cut from 0.275 to 0.1.
    "max_step": (
        {"max_step": 0.1 * 2**0.5},
        {"stepsize": 0.275, "x": [0.9, 0.9], "lam": [1.3]},
    ),
    # Read at k = 15, β = ¼.
    "start_index": ({"start_index": 12}, {"g_bar": [-2.5, 6.5], "G_bar": [[0.75, 1.5]]}),
    # G̃ = (2, 0): Δx = (−½, −1¼), and −1 − 1¼ + 2Δλ = −(−1 + 2) gives Δλ = ⅝.
    "Jacobian floor": (
        {"jacobian_bounds": (4.0, 9.0), "stepsize_rule": "plain"},
        {"G_bar": [[1, 0]], "G_tilde": [[2, 0]], "x": [0.6875, 0.21875], "lam": [1.390625]},
    ),
}
