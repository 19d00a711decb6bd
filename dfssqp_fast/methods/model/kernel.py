"""The prior on the mean objective: a quadratic trend, and a remainder.

The remainder has a rough part, Matérn 7/2, and a smooth one, Gaussian. The smooth part lets a bent
valley be learnt from afar, and the rough one keeps the intervals honest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats

_SLOPE = -0.7
"""The derivative of either correlation in the squared distance, at zero."""


class Remainder:
    """Its covariance at squared distances s, and the first two derivatives of that in s."""

    def __init__(self, kernel: Kernel, s: Floats) -> None:
        s = np.maximum(s, 0.0)
        self.smooth = kernel.smooth * np.exp(_SLOPE * s)
        self._r = np.sqrt(7 * s)
        self._decay = kernel.rough * np.exp(-self._r)

    def rough(self) -> Floats:
        r = self._r
        return np.asarray(self._decay * (1 + r * (1 + r * (0.4 + r * (1 / 15)))))

    def value(self) -> Floats:
        return self.rough() + self.smooth

    def slope(self) -> Floats:
        r = self._r
        return np.asarray(_SLOPE * (self._decay * (1 + r * (1 + r * (1 / 3))) + self.smooth))

    def bend(self) -> Floats:
        return np.asarray(49 / 60 * self._decay * (1 + self._r) + _SLOPE**2 * self.smooth)


def squared_distances(a: Floats, b: Floats, products: Floats) -> Floats:
    """Between the rows of a and of b, whose inner `products` are known."""
    return np.asarray((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * products)


@dataclass(frozen=True)
class Kernel:
    """The variances of f = c + Σ gᵢwᵢ + Σ qᵢwᵢ² + Σ_{i<j} mᵢⱼwᵢwⱼ + the remainder."""

    constant: float
    linear: Floats
    square: float
    mixed: float
    rough: float
    smooth: float

    @property
    def remainder(self) -> float:
        return self.rough + self.smooth

    @property
    def own(self) -> float:
        """The weight of Σ aᵢ²bᵢ² once the mixed terms are written as ½ (aᵀb)²."""
        return self.square - self.mixed / 2

    def between(self, a: Floats, b: Floats) -> Floats:
        """The covariance of the values at the rows of a with those at the rows of b."""
        products = a @ b.T
        remainder = Remainder(self, squared_distances(a, b, products))
        return remainder.value() + self.trend(a, b, products)

    def trend(self, a: Floats, b: Floats, products: Floats) -> Floats:
        separate = np.hstack((a * self.linear, self.own * a * a)) @ np.hstack((b, b * b)).T
        return np.asarray(separate + (self.constant + self.mixed / 2 * products * products))

    def variances(self, w: Floats) -> Floats:
        """Of the values at the rows of w."""
        squares = w * w
        trend = squares @ self.linear + self.own * (squares * squares).sum(axis=1)
        trend += self.mixed / 2 * squares.sum(axis=1) ** 2
        return np.asarray(self.constant + self.remainder + trend)

    def first_order(self, w: Floats, b: Floats) -> Floats:
        """The covariance of the value and the gradient at w with the values at b, (1 + d, n)."""
        apart, products, squares = w - b, b @ w, b * b
        remainder = Remainder(self, (apart * apart).sum(axis=1))
        rows = np.empty((len(b), 1 + w.size))
        rows[:, 0] = remainder.value() + self.mixed / 2 * products**2
        rows[:, 0] += self.constant + b @ (self.linear * w) + squares @ (self.own * w * w)
        rows[:, 1:] = (2 * remainder.slope())[:, None] * apart
        rows[:, 1:] += b * (self.linear + self.mixed * products[:, None])
        rows[:, 1:] += squares * (2 * self.own * w)
        return rows.T

    def gradients(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        """At the rows of a, of the sum of `weights` times the covariances with the values at b."""
        products = a @ b.T
        near = 2 * Remainder(self, squared_distances(a, b, products)).slope()
        far = (self.mixed * products - near) * weights
        own = (near @ weights)[:, None] + 2 * self.own * (weights @ (b * b))
        return np.asarray(own * a + far @ b + self.linear * (weights @ b))

    def gradient_covariance(self, w: Floats) -> Floats:
        """Of the gradient at w with itself."""
        diagonal = self.linear + 4 * self.own * w * w + self.mixed * (w @ w)
        diagonal -= 2 * _SLOPE * self.remainder
        return np.asarray(np.diag(diagonal) + self.mixed * np.outer(w, w))

    def hessian(self, w: Floats, b: Floats, weights: Floats) -> Floats:
        """At w, of the sum of `weights` times the covariances with the values at b."""
        apart = w - b
        remainder = Remainder(self, (apart * apart).sum(axis=1))
        hessian = (apart.T * (4 * weights * remainder.bend())) @ apart
        hessian += (b.T * (self.mixed * weights)) @ b
        diagonal = 2 * weights @ remainder.slope() + 2 * self.own * weights @ b**2
        return np.asarray(hessian + np.diag(diagonal))

    def second_order(self, left: Floats, right: Floats, b: Floats) -> Floats:
        """The covariance of each leftᵀ ∇²f(0) right with the values at b, (k, n)."""
        remainder = Remainder(self, (b * b).sum(axis=1))
        both = left * right
        rows = (left @ b.T) * (right @ b.T) * (4 * remainder.bend() + self.mixed)
        rows += np.outer(both.sum(axis=1), 2 * remainder.slope())
        return np.asarray(rows + 2 * self.own * both @ (b * b).T)

    def second_order_variances(self, left: Floats, right: Floats) -> Floats:
        """Of each leftᵀ ∇²f(0) right. None is correlated with the gradient there."""
        both = left * right
        inner = both.sum(axis=1) ** 2
        norms = (left * left).sum(axis=1) * (right * right).sum(axis=1)
        trend = self.mixed * (norms + inner) + 4 * self.own * (both * both).sum(axis=1)
        bend = Remainder(self, np.zeros(1)).bend()
        return np.asarray(4 * bend * (norms + 2 * inner) + trend)
