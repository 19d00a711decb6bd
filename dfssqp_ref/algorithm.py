"""Algorithm 1: the state, one step from explicit draws, and the loop.

`Config.hessian` and `Config.derivative_free` select among the paper's four methods.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_ref import inference, merit
from dfssqp_ref.arrays import Array
from dfssqp_ref.config import Config
from dfssqp_ref.errors import require
from dfssqp_ref.estimates import moving_average
from dfssqp_ref.extensions.max_step import shortened_stepsize
from dfssqp_ref.extensions.refactor_every import drift_corrected_gradient, renews_matrix
from dfssqp_ref.newton import kkt_matrix, lagrangian_gradient, newton_direction
from dfssqp_ref.problem import (
    Draws,
    Estimates,
    Problem,
    perturbation_estimates,
    sampled_derivatives,
)
from dfssqp_ref.regularization import regularize_hessian, regularize_jacobian
from dfssqp_ref.sequences import Sequences, sequences_at
from dfssqp_ref.stepsize import select_stepsize, stepsize_interval, stepsize_ratio
from dfssqp_ref.validation import require_runnable

# The squares of a larger step would soon overflow.
_DIVERGED = 1e100


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """Where the method stands before iteration k.

    Attributes:
        x, lam: x_k and λ_k.
        g_bar, G_bar, B_bar: the averages ḡ, Ḡ and B̄ of iteration k − 1.
        tau, nu, G_tilde, B_tilde, stepsize: τ, ν, G̃, B̃ and ᾱ of iteration k − 1.
        G_anchor: the Ḡ from which `G_tilde` was made.
        outer_sum, outer_count: the sum in the plug-in covariance, and its number of terms.
        covariance_from: the first iteration that enters that sum.
    """

    k: int
    x: Array
    lam: Array
    g_bar: Array
    G_bar: Array
    B_bar: Array
    tau: float
    nu: float
    G_tilde: Array
    B_tilde: Array
    G_anchor: Array
    stepsize: float
    outer_sum: Array
    outer_count: int
    covariance_from: int


class StepRecord(NamedTuple):
    """What an iteration computed on its way; `c` is c(x_k) and `reduction` is Δq."""

    estimates: Estimates
    c: Array
    dx: Array
    dlam: Array
    tau_trial: float
    nu_trial: float
    reduction: float


def initial_state(x0: ArrayLike, m: int, config: Config, covariance_from: int = 0) -> State:
    """Line 1, with λ₀ = 0, ḡ₋₁ = 0, Ḡ₋₁ = 0 and B̄₋₁ = I; `dataclasses.replace` gives others."""
    require_runnable(config)
    require(config.probes is None, "Algorithm 1", "probes=None", "a ProbeDesign")
    x = np.array(x0, dtype=np.float64)
    is_vector = x.ndim == 1 and x.size > 0 and bool(np.isfinite(x).all())
    require(is_vector, "Algorithm 1", "x0 to be a vector of finite numbers", x0)
    d = len(x)
    require(0 <= m <= d, "Assumption 3.1 (full row rank)", "0 ≤ m ≤ d", f"m = {m}, d = {d}")
    return State(
        k=0,
        x=x,
        lam=np.zeros(m),
        g_bar=np.zeros(d),
        G_bar=np.zeros((m, d)),
        B_bar=np.eye(d),
        tau=config.tau0,
        nu=config.nu0,
        G_tilde=np.zeros((m, d)),
        B_tilde=np.eye(d),
        G_anchor=np.zeros((m, d)),
        stepsize=0.0,
        outer_sum=np.zeros((d, d)),
        outer_count=0,
        covariance_from=covariance_from,
    )


def draw(problem: Problem, config: Config, d: int, rng: np.random.Generator) -> Draws:
    """The independent draws of one iteration."""
    delta, delta_tilde = config.law.draw(rng, (2, d))
    xi = None if problem.sample is None else problem.sample(rng)
    return Draws(delta, delta_tilde, xi, rng.random())


def step(state: State, draws: Draws, problem: Problem, config: Config) -> tuple[State, StepRecord]:
    """Lines 3 to 6: one iteration. The given state is left as it is."""
    x, lam = state.x, state.lam
    if config.derivative_free:
        sequences = sequences_at(config, state.k)
        estimates = perturbation_estimates(problem, x, lam, draws, sequences, config.hessian)
    else:
        estimates = sampled_derivatives(problem, x, lam, draws.xi, config.hessian)
    return advance(state, estimates, problem.c(x), draws.u, config)


def advance(
    state: State, estimates: Estimates, c: Array, u: float, config: Config
) -> tuple[State, StepRecord]:
    """The arithmetic of `step`, once the estimates and c = c(x_k) are in hand."""
    require(c.shape == state.lam.shape, "Algorithm 1", f"m = {len(state.lam)} constraints", c)
    sequences = sequences_at(config, state.k)

    # Line 3: average and regularise.
    state = update_averages(state, estimates, sequences)
    if renews_matrix(state.k, config.refactor_every):
        state = regularize(state, config)
    if config.covariance and state.k >= state.covariance_from:
        state = accumulate_covariance(state, estimates)

    # Line 4: the Newton system.
    B, G, lam = state.B_tilde, state.G_tilde, state.lam
    g = drift_corrected_gradient(state.g_bar, state.G_bar, state.G_anchor, lam)
    dx, dlam = newton_direction(B, G, lagrangian_gradient(g, G, lam), c)
    longest = np.abs([*dx, *dlam]).max()
    require(longest < _DIVERGED, "Assumption 3.1", "a bounded run", f"a step of size {longest:.1e}")

    # Line 5: τ, ν and the stepsize.
    denominator = merit.stable_denominator(dx, B, c, lam + dlam)
    tau_trial = merit.tau_trial(denominator, c, config.sigma)
    tau = merit.update_parameter(state.tau, tau_trial, config.epsilon)
    reduction = merit.stable_reduction(tau, denominator, dx, B, c)
    nu_trial = merit.nu_trial(reduction, dx)
    nu = merit.update_parameter(state.nu, nu_trial, config.epsilon)
    admissible = stepsize_interval(sequences.alpha, zeta(tau, nu, config), config.psi, config.p)
    stepsize = select_stepsize(admissible, u)

    # Line 6: the update.
    taken = shortened_stepsize(stepsize, dx, config.max_step)
    x, lam = state.x + taken * dx, lam + taken * dlam
    state = replace(state, k=state.k + 1, x=x, lam=lam, tau=tau, nu=nu, stepsize=stepsize)
    return state, StepRecord(estimates, c, dx, dlam, tau_trial, nu_trial, reduction)


def update_averages(state: State, estimates: Estimates, sequences: Sequences) -> State:
    """Take the newest estimates into ḡ, Ḡ and, if there is a Hessian estimate, B̄."""
    g_bar = moving_average(state.g_bar, estimates.g_hat, sequences.beta)
    G_bar = moving_average(state.G_bar, estimates.G_hat, sequences.beta)
    B_bar = state.B_bar
    if estimates.H_hat is not None:
        B_bar = moving_average(B_bar, estimates.H_hat, sequences.hessian_weight)
    return replace(state, g_bar=g_bar, G_bar=G_bar, B_bar=B_bar)


def regularize(state: State, config: Config) -> State:
    """Make G̃ and B̃ from the averages. A first-order method has B̃ = I."""
    G_tilde = regularize_jacobian(state.G_bar, config.jacobian_bounds)
    if config.hessian:
        B_tilde = regularize_hessian(state.B_bar, G_tilde, config.hessian_bounds)
    else:
        B_tilde = np.eye(len(state.x))
    return replace(state, G_tilde=G_tilde, B_tilde=B_tilde, G_anchor=state.G_bar)


def accumulate_covariance(state: State, estimates: Estimates) -> State:
    """Add the term of iteration k, which uses the raw estimates and λ_k, to the plug-in sum."""
    r = lagrangian_gradient(estimates.g_hat, estimates.G_hat, state.lam)
    outer_sum = state.outer_sum + np.outer(r, r)
    return replace(state, outer_sum=outer_sum, outer_count=state.outer_count + 1)


def zeta(tau: float, nu: float, config: Config) -> float:
    """The factor of α_k at the lower end of the stepsize interval."""
    if config.stepsize_rule == "plain":
        return 1.0
    return stepsize_ratio(tau, nu, config.kappa_grad_f, config.kappa_grad_c)


def iterate(
    problem: Problem, state: State, config: Config, rng: np.random.Generator
) -> Iterator[tuple[State, StepRecord]]:
    """Line 2: the result of every step from `state` on, without end."""
    while True:
        state, record = step(state, draw(problem, config, len(state.x), rng), problem, config)
        yield state, record


def run(
    problem: Problem,
    x0: ArrayLike,
    config: Config,
    n_iter: int,
    rng: np.random.Generator | int | None = None,
) -> State:
    """The state after `n_iter` iterations from x0."""
    require(n_iter >= 0, "A run", "n_iter ≥ 0", n_iter)
    m = len(problem.c(initial_state(x0, 0, config).x))
    state = initial_state(x0, m, config, covariance_from=int(config.burn_in * n_iter))
    steps = iterate(problem, state, config, np.random.default_rng(rng))
    for _ in range(n_iter):
        state, _ = next(steps)
    return state


def plug_in(state: State) -> Array:
    """Σ_k of Proposition 4.10, from the latest Newton matrix."""
    W = kkt_matrix(state.B_tilde, state.G_tilde)
    return inference.plug_in_covariance(W, state.outer_sum, state.outer_count)


def covariance(state: State, config: Config) -> Array:
    """ᾱ ω Σ_k, the estimated covariance of (x, λ), shape (d + m, d + m)."""
    return state.stepsize * _omega(state, config) * plug_in(state)


def interval(
    state: State, config: Config, w: ArrayLike, alpha: float = 0.05
) -> tuple[float, float]:
    """The confidence interval of level 1 − alpha for wᵀ(x*, λ*)."""
    z, contrast = np.concatenate([state.x, state.lam]), np.asarray(w, dtype=np.float64)
    omega = _omega(state, config)
    return inference.confidence_interval(z, plug_in(state), contrast, state.stepsize, omega, alpha)


def _omega(state: State, config: Config) -> float:
    return inference.omega(config.p1, config.iota1, zeta(state.tau, state.nu, config))
