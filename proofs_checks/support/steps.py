"""Single steps of the reference from arbitrary estimates, with the constants of Lemma 3.8."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray

from dfssqp_ref import Config, State, initial_state
from dfssqp_ref.algorithm import advance
from dfssqp_ref.merit import local_model
from dfssqp_ref.newton import decompose_step
from dfssqp_ref.problem import Estimates
from proofs_checks.support.properties import generators, powers_of_ten, symmetric_with, wide_with

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Step:
    """Iteration 0: `config` holds τ₋₁ and ν₋₁, and `state` what the step made of them."""

    config: Config
    state: State
    c: Array
    dx: Array
    u: Array
    v: Array

    @property
    def c_norm(self) -> float:
        return float(np.linalg.norm(self.c))

    @property
    def curvature(self) -> float:
        return float(self.dx @ self.state.B_tilde @ self.dx)

    def reduction(self, tau: float) -> float:
        """Δq from its definition, q(0) − q(Δx), and not from the step's own shortcut."""
        model = (tau, 0.0, self.state.g_bar, self.state.B_tilde, self.c, self.state.G_tilde)
        return local_model(0 * self.dx, *model) - local_model(self.dx, *model)

    @property
    def kappa_v(self) -> float:
        """With κ_c = ‖c‖, the least that Assumption 3.1 allows."""
        floor = self.config.jacobian_bounds[0]
        return max(floor**-0.5, self.c_norm / floor)

    @property
    def kappa_u(self) -> float:
        """The least κ_u with 2κ₂/√κ_u + κ₂/κ_u ≤ κ₁/2."""
        floor, ceiling = self.config.hessian_bounds
        return float((np.sqrt(1 + floor / (2 * ceiling)) - 1) ** -2)

    @property
    def kappa_q(self) -> float:
        sigma, tau0, kappa_u = self.config.sigma, self.config.tau0, self.kappa_u
        return min(
            kappa_u * self.config.hessian_bounds[0] / (4 * (1 + kappa_u)),
            sigma / (2 * tau0),
            sigma / (2 * self.kappa_v * tau0 * (1 + kappa_u)),
        )


@st.composite
def configs(draw: st.DrawFn) -> Config:
    """Narrow bounds, so that δᴳ and δᴮ act often and the constants are not slack."""
    G_floor, B_floor = draw(powers_of_ten(-1, 0.5)), draw(powers_of_ten(-1, 0.5))
    return Config(
        sigma=draw(st.floats(0.05, 0.95)),
        epsilon=draw(st.floats(0.05, 0.95)),
        tau0=draw(powers_of_ten(-1, 2)),
        nu0=draw(powers_of_ten(-2, 2)),
        jacobian_bounds=(G_floor, G_floor * draw(powers_of_ten(0.1, 2))),
        hessian_bounds=(B_floor, B_floor * draw(powers_of_ten(0.1, 1.5))),
    )


@st.composite
def steps(draw: st.DrawFn) -> Step:
    """Rank-deficient Ḡ, indefinite B̄ and c = 0 are among the draws."""
    rng, config, d = draw(generators), draw(configs()), draw(st.integers(2, 6))
    m = draw(st.integers(1, d - 1))
    rank = draw(st.integers(0, m))
    G = wide_with(rng, rng.uniform(0.1, 5, m) * (np.arange(m) < rank), d)
    B = symmetric_with(rng, draw(powers_of_ten(-1, 1.5)) * rng.uniform(-1, 1, d))
    g = draw(powers_of_ten(-1, 1)) * rng.standard_normal(d)
    c = draw(st.sampled_from([1.0, 10.0, 0.1, 0.01, 0.001, 0.0])) * rng.standard_normal(m)
    # β₀ = 1, so the averages are these estimates.
    start = replace(initial_state(np.zeros(d), m, config), lam=rng.standard_normal(m))
    state, record = advance(start, Estimates(g, G, B), c, 0.5, config)
    return Step(config, state, c, record.dx, *decompose_step(record.dx, state.G_tilde))
