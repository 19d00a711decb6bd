"""The constraints that hold x in place, and the Lagrangian's curvature along the face they leave.

Everything is in the scaled variables u = x / scale, at the model's centre, which is feasible.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.optimize import lsq_linear

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import posterior
from dfssqp_ref.extensions.model.coordinates import split
from dfssqp_ref.extensions.model.regression import Flags, Model


@dataclass(frozen=True)
class Limits:
    """The m constraints and then the d bounds, to second order.

    Attributes:
        gradients, hessians: of each, shapes (m + d, d) and (m + d, d, d).
        sides: +1 where an inequality is at its upper limit, −1 at its lower, and else 0.
    """

    gradients: Array
    hessians: Array
    sides: Array
    equalities: Flags

    def __post_init__(self) -> None:
        tight = self.gradients[self.equalities | (self.sides != 0)]
        independent = len(tight) == 0 or np.linalg.matrix_rank(tight) == len(tight)
        require(bool(independent), "the face", "independent gradients", tight)

    @property
    def norms(self) -> Array:
        return np.array(np.linalg.norm(self.gradients, axis=1))


def least_squares_multipliers(limits: Limits, gradient: Array) -> Array:
    """The λ that minimises ‖∇f + Σ λⱼ∇cⱼ‖. That of an inequality has the sign of its side."""
    lam, tight = np.zeros(len(limits.sides)), limits.equalities | (limits.sides != 0)
    if tight.any():
        sides = limits.sides[tight]
        signs = np.where(sides > 0, 0, -np.inf), np.where(sides < 0, 0, np.inf)
        fit = lsq_linear(limits.gradients[tight].T, -gradient, signs, "bvls", 1e-14)
        lam[tight] = np.where(fit.active_mask == 0, fit.x, 0.0)  # zero exactly, despite rounding
    return lam


def slope_target(direction: Array) -> Array:
    """The weights on a jet that give aᵀ∇f."""
    return np.concatenate([[0.0], direction, np.zeros(len(direction) ** 2)])


def hessian_target(a: Array, b: Array) -> Array:
    """The weights on a jet that give aᵀ ∇²f b."""
    return np.concatenate([np.zeros(1 + len(a)), np.outer(a, b).ravel()])


@dataclass(frozen=True)
class Face:
    """What `model` says at its centre. A multiplier holds its row from `clear` standard errors."""

    model: Model
    scale: Array
    limits: Limits
    warp_sd: float
    clear: float

    @property
    def u(self) -> Array:
        return self.model.frame.centre / self.scale

    @property
    def terms(self) -> list[tuple[float, Model]]:
        """The fitted functions in the Lagrangian, each with its weight there."""
        return [(1.0, self.model)]

    @cached_property
    def jet(self) -> Array:
        return posterior.scaled_jet(self.model, self.model.frame.centre, self.scale)

    @cached_property
    def jet_covariance(self) -> Array:
        return posterior.jet_covariance(self.model, self.scale, self.warp_sd)

    def variance(self, target: Array) -> float:
        return float(target @ self.jet_covariance @ target)

    @cached_property
    def lam(self) -> Array:
        return least_squares_multipliers(self.limits, split(self.jet)[1])

    @cached_property
    def H(self) -> Array:
        """∇²f + Σ λⱼ∇²cⱼ."""
        return np.array(split(self.jet)[2] + np.tensordot(self.lam, self.limits.hessians, 1))

    @property
    def active(self) -> Flags:
        return np.array(self.limits.equalities | (self.lam != 0))

    @cached_property
    def held(self) -> Flags:
        """The equalities, and the active rows whose multiplier λ = −(Aᵀ)⁺∇f is clearly not zero."""
        held, A = self.limits.equalities.copy(), self.limits.gradients[self.active]
        for j, weights in zip(np.flatnonzero(self.active), np.linalg.pinv(A.T), strict=True):
            held[j] |= self.lam[j] ** 2 > self.clear**2 * self.variance(slope_target(weights))
        return held

    @property
    def A(self) -> Array:
        """The gradients of the held rows."""
        return self.limits.gradients[self.held]

    @property
    def spread(self) -> Array:
        """The change in each uᵢ for one unit of its standardised coordinate."""
        return 1 / (self.model.noise.frame.slope(self.model.frame.centre) * self.scale)

    @cached_property
    def principal(self) -> tuple[Array, Array]:
        """The curvatures κ, rising, and their axes: ZᵀHZ v = κ Zᵀ diag(spread)⁻² Z v."""
        Z = null_space(self.A) if len(self.A) else np.eye(len(self.u))
        if Z.shape[1] == 0:
            return np.zeros(0), Z.T
        kappa, V = eigh(Z.T @ self.H @ Z, Z.T @ np.diag(self.spread**-2) @ Z)
        return kappa, (Z @ V).T

    def moves(self, gains: Array) -> Array:
        """M = −Σ gainₖ aₖaₖᵀ: the response of u to the gradient. Newton's gains are 1 / κ."""
        axes = self.principal[1]
        return np.array(-axes.T @ np.diag(gains) @ axes)

    def pulls(self, moves: Array) -> Array:
        """The response of the held multipliers, from δg + H δu + Aᵀδλ = 0 by least squares."""
        return np.array(-np.linalg.pinv(self.A.T) @ (np.eye(len(moves)) + self.H @ moves))

    def bends(self, axis: Array) -> Array:
        """aᵀ ∇²cⱼ a for each held row."""
        return np.array(self.limits.hessians[self.held] @ axis @ axis)

    def curvature_target(self, k: int, other: int) -> Array:
        """aₖᵀH a_other as a function of the jet. On the diagonal it counts the multipliers' errors.

        For those, u responds with the gains κ / (κ² + var aᵀ∇²f a).
        """
        kappa, axes = self.principal
        target = hessian_target(axes[k], axes[other])
        if k != other:
            return target
        variances = np.array([self.variance(hessian_target(a, a)) for a in axes])
        pulls = self.pulls(self.moves(kappa / (kappa**2 + variances)))
        return target + slope_target(self.bends(axes[k]) @ pulls)

    @cached_property
    def curvature_errors(self) -> Array:
        each = range(len(self.principal[0]))
        return np.sqrt([self.variance(self.curvature_target(k, k)) for k in each])

    @property
    def sizes(self) -> Array:
        """√(κ² + its variance)."""
        return np.sqrt(self.principal[0] ** 2 + self.curvature_errors**2)
