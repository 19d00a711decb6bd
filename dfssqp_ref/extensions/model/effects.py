"""Terms Bβ that a fit has left out: the evidence for them, and the errors that they would cause.

The calls y have the covariance C without them, and the coefficients β are independent normals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import posterior
from dfssqp_ref.extensions.model.kernel import Partial, value_at
from dfssqp_ref.extensions.model.regression import Model

DEGREES = range(3, 8)
"""Those of the higher terms."""


def log_likelihood_gain(C: Array, B: Array, y: Array, further: float) -> float:
    """log N(y; 0, C + δBBᵀ) − log N(y; 0, C), for the `further` variance δ of each coefficient.

    With Λ = BᵀC⁻¹B and c = BᵀC⁻¹y, that is ½ δ cᵀ(I + δΛ)⁻¹c − ½ log det(I + δΛ).
    """
    c, A = B.T @ np.linalg.solve(C, y), np.eye(B.shape[1]) + further * B.T @ np.linalg.solve(C, B)
    sign, log_determinant = np.linalg.slogdet(A)
    require(sign > 0, "a random effect", "a positive definite covariance", further)
    return float(further * c @ np.linalg.solve(A, c) - log_determinant) / 2


def likeliest_effect(C: Array, B: Array, y: Array, present: float = 0.0) -> tuple[float, float]:
    """The likeliest variance of β, and its gain over 0. C already holds the variance `present`.

    Besides 0, six variances a decade are tried, from 10⁻² to 10¹⁰ over ‖BᵀC⁻¹B‖.
    """
    unit = 1 / float(np.linalg.norm(B.T @ np.linalg.solve(C, B), 2))
    tried = [0.0, *(unit * 10 ** (k / 6) for k in range(-12, 61))]
    gains = {each: log_likelihood_gain(C, B, y, each - present) for each in tried}
    best = max(tried, key=gains.__getitem__)
    return best, gains[best] - gains[0.0]


def chebyshev(k: int, u: float) -> float:
    """Tₖ(u) = cos(k arccos u). Beyond ±1 it keeps its value there."""
    return math.cos(k * math.acos(min(max(u, -1.0), 1.0)))


def chebyshev_slope(k: int, u: float) -> float:
    """The derivative of `chebyshev` within (−1, 1): k Σⱼ cos((k − 1 − 2j) arccos u), for j < k."""
    if not -1 < u < 1:
        return 0.0
    return k * sum(math.cos((k - 1 - 2 * j) * math.acos(u)) for j in range(k))


@dataclass(frozen=True)
class HigherTerms:
    """For each variable i and degree k, `ratio`^(k − 2) · riseᵢ / 2 · Tₖ over the points' range."""

    model: Model
    ratio: float

    @cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """The least and the largest wᵢ of the live points."""
        return [(min(w), max(w)) for w in zip(*(w for w, _ in self.model.values), strict=True)]

    @cached_property
    def rises(self) -> list[float]:
        """How much the fit varies over nine even steps across each range, through the centre."""
        axes = zip(np.eye(len(self.ranges)), self.ranges, strict=True)
        lines = [[value_at(t * axis) for t in np.linspace(*ends, 9)] for axis, ends in axes]
        return [float(np.ptp(posterior.mean(self.model, line))) for line in lines]

    def terms(self, at: Partial) -> list[float]:
        """Each term's value at a point, or its slope in one variable."""
        (w, indices), terms = at, []
        require(len(indices) < 2, "the higher terms", "a value or a slope", indices)
        for i, (low, high) in enumerate(self.ranges):
            u = 2 * (w[i] - low) / (high - low) - 1
            for k in DEGREES:
                slope = chebyshev_slope(k, u) * 2 / (high - low) if indices == (i,) else 0.0
                size = self.ratio ** (k - 2) * self.rises[i] / 2
                terms.append(size * (slope if indices else chebyshev(k, u)))
        return terms

    @cached_property
    def B(self) -> Array:
        """The terms at each call."""
        return np.array([self.terms(self.model.values[row]) for row in self.model.calls.rows])

    @cached_property
    def second_moment(self) -> Array:
        """(I + Λ)⁻² + V + mmᵀ, where Λ = BᵀC⁻¹B.

        The first part is what the calls could not have shown. V and m are the posterior covariance
        and mean of β under its likeliest variance τ, which is at most 1.
        """
        C, B, y = self.model.C, self.B, self.model.calls.y
        information, identity = B.T @ np.linalg.solve(C, B), np.eye(B.shape[1])
        tau = min(likeliest_effect(C, B, y)[0], 1.0)
        V = tau * np.linalg.inv(identity + tau * information)
        m = V @ B.T @ np.linalg.solve(C, y)
        unseen = np.linalg.inv(identity + information)
        return np.array(unseen @ unseen + V + np.outer(m, m))

    def covariance(self, partials: Sequence[Partial]) -> Array:
        """R E[ββᵀ] Rᵀ, where R is the terms at these, less what the fit would make of them."""
        fitted = posterior.influence(self.model, partials) @ self.B
        R = np.array([self.terms(each) for each in partials]) - fitted
        return np.array(R @ self.second_moment @ R.T)
