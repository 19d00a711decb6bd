"""The prior covariance of the mean objective f, and of any of its partial derivatives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy.linalg import block_diag
from scipy.special import kv

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require

NU = 3.5
"""The Matérn order."""
Indices = tuple[int, ...]
Partial = tuple[Array, Indices]
"""A point w, and the variables in which f is differentiated there. No variables give f(w)."""


def value_at(w: Array) -> Partial:
    return w, ()


def jet_at(w: Array) -> list[Partial]:
    """f, its gradient, and the d² entries of its Hessian."""
    return [(w, each) for order in range(3) for each in product(range(len(w)), repeat=order)]


def matern(s: float, n: int) -> float:
    """The n-th derivative in s of ρ^ν K_ν(ρ) / (2^(ν−1) Γ(ν)), where ρ² = 2νs.

    K is Bessel's function, for which d(ρ^μ K_μ)/d(ρ²) = −½ ρ^(μ−1) K_(μ−1).
    """
    rho, mu = math.sqrt(2 * NU * s), NU - n
    require(rho > 0 or mu > 0, "the Matérn kernel", f"fewer than {NU} derivatives at zero", n)
    bessel = rho**mu * float(kv(mu, rho)) if rho > 1e-30 else 2 ** (mu - 1) * math.gamma(mu)
    return float((-NU) ** n * bessel / (2 ** (NU - 1) * math.gamma(NU)))


def gaussian(s: float, n: int) -> float:
    """The n-th derivative of exp(cs), where c is the Matérn kernel's slope at zero."""
    c = -NU / (2 * (NU - 1))
    return c**n * math.exp(c * s)


def monomial(factors: Indices, at: Partial) -> float:
    """A derivative of Π wᵢ over i in `factors`, by the product rule."""
    w, indices = at
    if not indices:
        return float(math.prod(w[i] for i in factors))
    return sum(
        monomial(factors[:place] + factors[place + 1 :], (w, indices[1:]))
        for place, i in enumerate(factors)
        if i == indices[0]
    )


def radial_terms(z: Array, indices: Indices) -> list[tuple[float, int]]:
    """The pairs (c, n) for which this derivative of g(‖z‖²) is Σ c g⁽ⁿ⁾(‖z‖²).

    By Faà di Bruno's formula, each index stands alone and gives 2zᵢ, or pairs off and gives 2δᵢⱼ.
    """
    if not indices:
        return [(1.0, 0)]
    i, rest = indices[0], indices[1:]
    terms = [(2 * float(z[i]) * c, n + 1) for c, n in radial_terms(z, rest)]
    for place, j in enumerate(rest):
        if i == j:
            terms += [(2 * c, n + 1) for c, n in radial_terms(z, rest[:place] + rest[place + 1 :])]
    return [(c, n) for c, n in terms if c != 0]


def turned(partials: Sequence[Partial], A: Array) -> tuple[Array, list[Partial]]:
    """A matrix, and the partials in u = Aᵀw that it combines into these: ∂/∂wᵢ = Σₖ Aᵢₖ ∂/∂uₖ."""
    rows, in_u = [], []
    for w, indices in partials:
        axes = list(product(range(len(w)), repeat=len(indices)))
        rows.append([math.prod(A[pair] for pair in zip(indices, k, strict=True)) for k in axes])
        in_u += [(A.T @ w, k) for k in axes]
    return np.array(block_diag(*rows), float), in_u


@dataclass(frozen=True)
class Kernel:
    """f = c + Σ gᵢwᵢ + Σ qᵢwᵢ² + Σ_{i<j} mᵢⱼwᵢwⱼ + a Matérn process + a Gaussian process.

    The terms are independent and normal with mean zero. The fields are their variances.
    With `turn`, a matrix A, that formula holds in u = Aᵀw.
    """

    constant: float
    linear: Array
    square: float
    mixed: float
    rough: float
    smooth: float
    turn: Array | None = None

    def __post_init__(self) -> None:
        variances = [self.rough, self.smooth, *(variance for _, variance in self.basis)]
        require(min(variances) >= 0, "the kernel", "variances of at least 0", variances)

    @cached_property
    def basis(self) -> list[tuple[Indices, float]]:
        """The trend's monomials, each with the variance of its coefficient."""
        variables = range(len(self.linear))
        return [
            ((), self.constant),
            *(((i,), float(self.linear[i])) for i in variables),
            *(((i, i), self.square) for i in variables),
            *((pair, self.mixed) for pair in combinations(variables, 2)),
        ]

    def remainder(self, p: Partial, q: Partial) -> float:
        """∂_p ∂_q g(‖a − b‖²). Each derivative in b is minus that in a."""
        z = p[0] - q[0]
        s = float(z @ z)
        total = sum(
            c * (self.rough * matern(s, n) + self.smooth * gaussian(s, n))
            for c, n in radial_terms(z, p[1] + q[1])
        )
        return -total if len(q[1]) % 2 else total

    def covariance(self, left: Sequence[Partial], right: Sequence[Partial]) -> Array:
        """Of the partial derivatives in w."""
        if self.turn is None:
            return self.along_axes(left, right)
        (L, in_u), (R, others) = turned(left, self.turn), turned(right, self.turn)
        return np.array(L @ self.along_axes(in_u, others) @ R.T)

    def along_axes(self, left: Sequence[Partial], right: Sequence[Partial]) -> Array:
        """Entry by entry, Σ variance · monomial(p) · monomial(q) + the remainder's."""
        B, C = (
            np.array([[monomial(factors, p) for factors, _ in self.basis] for p in side])
            for side in (left, right)
        )
        trend = B @ np.diag([variance for _, variance in self.basis]) @ C.T
        return np.array(trend + np.array([[self.remainder(p, q) for q in right] for p in left]))
