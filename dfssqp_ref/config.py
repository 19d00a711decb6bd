"""The inputs of Algorithm 1, and the switches of our extensions."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from dfssqp_ref.extensions.design import ProbeDesign
from dfssqp_ref.laws import DirectionLaw, Rademacher


@dataclass(frozen=True, kw_only=True)
class Config:
    """Everything that decides the iterates, apart from the problem and the random draws.

    The defaults are the paper's exponents, second order, Rademacher Δ and no extension.
    Values that break one of the paper's conditions are accepted, so that `validate_config`
    can report on them.

    Attributes:
        p1, iota1: the stepsize sequence α_k = ι₁ / (k + 1)^p₁ (Assumption 3.4).
        p2, iota2: the averaging weight β_k.
        p3, iota3: the gradient's probe radius b_k.
        p4, iota4: the Hessian's second radius b̃_k.
        p, psi: the stepsize is drawn uniformly from an interval of length ψ α_k^p.
        sigma, epsilon: σ and ε of the τ and ν rules.
        stepsize_rule: the interval starts at α_k ("plain", the Remark of Section 2.2) or at
            ν_k α_k / (τ_k κ_∇f + κ_∇c) ("ratio").
        tau0, nu0: τ₋₁ and ν₋₁.
        kappa_grad_f, kappa_grad_c: the Lipschitz constants κ_∇f and κ_∇c.
        hessian: estimate the Lagrangian's Hessian; otherwise B̃ = I.
        hessian_averaging: weights β_k ("weighted") or equal weights ("uniform").
        derivative_free: False is the paper's derivative-based baseline, with β_k = 1.
        law: the law of each entry of Δ and Δ̃.
        jacobian_bounds: κ₁ and κ₂ with κ₁ I ⪯ G̃G̃ᵀ ⪯ κ₂ I, which δᴳ enforces.
        hessian_bounds: the least curvature of B̃ on ker G̃ and the largest ‖B̃‖, which δᴮ enforces.
        covariance: keep the plug-in covariance of Proposition 4.10.
        burn_in: the share of the iterations that the covariance leaves out.
        start_index: extension; the sequences are read at k + start_index.
        max_step: extension; the step is shortened so that x moves at most this far.
        refactor_every: extension; the Newton matrix is renewed only this often.
        probes: extension; a batch of probes along fixed axes replaces the one random
            direction, with an exact Jacobian, β_k = 1, and bounds and inequalities honoured.
        project: extension of `probes`; each iterate is projected onto the constraints.
        average: extension of `probes`; the estimate is the averaged iterate.
    """

    p1: float = 0.751
    p2: float = 0.501
    p3: float = 0.25
    p4: float = 0.25
    p: float = 1.5
    iota1: float = 1.0
    iota2: float = 1.0
    iota3: float = 1.0
    iota4: float = 1.0
    psi: float = 1.0
    sigma: float = 0.5
    epsilon: float = 0.1
    stepsize_rule: Literal["plain", "ratio"] = "plain"
    tau0: float = 1.0
    nu0: float = 1.0
    kappa_grad_f: float = 1.0
    kappa_grad_c: float = 1.0
    hessian: bool = True
    hessian_averaging: Literal["weighted", "uniform"] = "weighted"
    derivative_free: bool = True
    law: DirectionLaw = field(default_factory=Rademacher)
    jacobian_bounds: tuple[float, float] = (1e-2, 1e12)
    hessian_bounds: tuple[float, float] = (1e-1, 1e8)
    covariance: bool = True
    burn_in: float = 0.2

    start_index: int = 0
    max_step: float | None = None
    refactor_every: int = 1
    probes: ProbeDesign | None = None
    project: bool = False
    average: bool = False

    @classmethod
    def paper(cls, hessian: bool = True, *, derivative_free: bool = True) -> Config:
        """The settings that reproduce Table 1: two start-up guards and equal Hessian weights."""
        return cls(
            hessian=hessian,
            derivative_free=derivative_free,
            hessian_averaging="uniform",
            start_index=100,
            max_step=0.1,
        )

    @property
    def extensions(self) -> tuple[str, ...]:
        """The names of the extensions that are switched on."""
        switches = {
            "start_index": self.start_index != 0,
            "max_step": self.max_step is not None,
            "refactor_every": self.refactor_every != 1,
            "probes": self.probes is not None,
            "project": self.project,
            "average": self.average,
        }
        return tuple(name for name, is_on in switches.items() if is_on)
