"""The prior on the mean of an output: a quadratic trend, and a remainder.

The remainder has a rough part, Matérn 7/2, and a smooth one, Gaussian. The smooth part lets a bent
valley be learnt from afar, and the rough one keeps the intervals honest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.types import Floats

SLOPE = -0.7
"""The derivative of either correlation in the squared distance, at zero."""
ROUGH_BEND = 49 / 60
"""The second derivative of the rough one there."""
_FARTHEST = 300.0
"""An exponent beyond which a correlation is nothing. Subnormal numbers would be slow."""


class Remainder:
    """Its covariance at squared distances s, in two parts, and the derivatives of that in s."""

    def __init__(self, rough: float, smooth: float, s: Floats) -> None:
        self._r = r = np.sqrt(7.0 * s)
        self._falling = rough * np.exp(-np.minimum(r, _FARTHEST))
        self.smooth = smooth * np.exp(np.maximum(SLOPE * s, -_FARTHEST))

    @cached_property
    def rough(self) -> Floats:
        return self._times_polynomial(0.4, 1 / 15)

    @property
    def slope(self) -> Floats:
        return SLOPE * (self._times_polynomial(1 / 3) + self.smooth)

    @property
    def bend(self) -> Floats:
        return ROUGH_BEND * self._falling * (1.0 + self._r) + SLOPE**2 * self.smooth

    def _times_polynomial(self, *higher: float) -> Floats:
        """rough · e^(−r) · (1 + r + higher₀ r² + ...), by Horner's rule in one array."""
        total = higher[-1] * self._r
        for coefficient in (*higher[-2::-1], 1.0):
            total += coefficient
            total *= self._r
        total += 1.0
        total *= self._falling
        return total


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

    def along_axes(self, w: Floats) -> Floats:
        """Points or directions in the coordinates that `pairs` and `of_pairs` take."""
        return w

    def pairs(self, a: Floats, b: Floats) -> tuple[Floats, Remainder]:
        """For each of the points a with each of the points b: aᵀb, and the remainder."""
        products = a @ b.T
        distances = np.vecdot(a, a)[:, None] + np.vecdot(b, b)
        distances -= products
        distances -= products
        return products, Remainder(self.rough, self.smooth, np.abs(distances, out=distances))

    def between(self, a: Floats, b: Floats) -> Floats:
        """The covariance of the values at the points a with those at the points b."""
        return self.of_pairs(a, b, *self.pairs(a, b))

    def of_pairs(self, a: Floats, b: Floats, products: Floats, remainder: Remainder) -> Floats:
        """`between`, from what `pairs` gave."""
        covariance = np.hstack((self.linear * a, self.own * a * a)) @ np.hstack((b, b * b)).T
        covariance += self.mixed / 2 * np.square(products)
        covariance += remainder.rough
        covariance += remainder.smooth
        covariance += self.constant
        return covariance

    def variances(self, w: Floats) -> Floats:
        """The variance of the value at each of the points w."""
        squares = w * w
        trend = squares @ self.linear + self.own * np.vecdot(squares, squares)
        trend += self.mixed / 2 * np.vecdot(w, w) ** 2
        return np.asarray(self.constant + self.remainder + trend)

    def first_order(self, w: Floats, b: Floats) -> Floats:
        """The covariance of the value and the gradient at w with the values at b, (1 + d, n)."""
        apart, products, terms = w[:, None] - b.T, b @ w, w[:, None] * b.T
        remainder = self._remainder(apart)
        trend = self.linear[:, None] + self.own * terms
        cross = np.empty((1 + w.size, len(b)))
        cross[0] = np.vecdot(terms.T, trend.T) + self.mixed / 2 * products * products
        cross[0] += self.constant + remainder.rough + remainder.smooth
        cross[1:] = 2 * remainder.slope * apart
        cross[1:] += b.T * (trend + self.own * terms + self.mixed * products)
        return cross

    def _remainder(self, apart: Floats) -> Remainder:
        """At the offsets in the columns of `apart`."""
        return Remainder(self.rough, self.smooth, np.vecdot(apart.T, apart.T))

    def gradients(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        """The gradient of Σⱼ weightsⱼ k(w, bⱼ) at each of the points a."""
        products, remainder = self.pairs(a, b)
        near, weighted = 2 * remainder.slope, weights[:, None] * b
        separate = self.linear * (weights @ b) + 2 * self.own * a * (weights @ (b * b))
        coupled = a * (near @ weights)[:, None] + (self.mixed * products - near) @ weighted
        return np.asarray(separate + coupled)

    def gradient_covariance(self, w: Floats) -> Floats:
        """The covariance of the gradient at w."""
        covariance = self.mixed * w[:, None] * w
        diagonal_of(covariance)[:] += (
            self.linear - 2 * SLOPE * self.remainder + 4 * self.own * w * w
        )
        diagonal_of(covariance)[:] += self.mixed * (w @ w)
        return covariance

    def hessian(self, w: Floats, b: Floats, weights: Floats) -> Floats:
        """The Hessian at w of Σⱼ weightsⱼ k(w, bⱼ)."""
        apart = w[:, None] - b.T
        remainder, trend = self._remainder(apart), (weights * b.T) @ b
        hessian: Floats = (4 * weights * remainder.bend * apart) @ apart.T + self.mixed * trend
        diagonal_of(hessian)[:] += 2 * (remainder.slope @ weights + self.own * trend.diagonal())
        return hessian

    def second_order(self, left: Floats, right: Floats, b: Floats) -> Floats:
        """The covariance of each leftᵀ ∇²f(0) right with the values at b, (k, n)."""
        remainder = self._remainder(b.T)
        separate = 2 * (left * right) @ (remainder.slope + self.own * b.T * b.T)
        coupled = (left @ b.T) * (right @ b.T) * (4 * remainder.bend + self.mixed)
        return np.asarray(separate + coupled)

    def second_order_variances(self, left: Floats, right: Floats) -> Floats:
        """The variance of each leftᵀ ∇²f(0) right. None is correlated with the gradient there."""
        both = left * right
        inner, norms = np.vecdot(left, right) ** 2, np.vecdot(left, left) * np.vecdot(right, right)
        trend = self.mixed * (norms + inner) + 4 * self.own * np.vecdot(both, both)
        bend = ROUGH_BEND * self.rough + SLOPE**2 * self.smooth
        return np.asarray(4 * bend * (norms + 2 * inner) + trend)


@dataclass(frozen=True)
class TurnedKernel(Kernel):
    """The same prior in u = w @ turn. Points and derivatives are still given in w."""

    turn: Floats

    def along_axes(self, w: Floats) -> Floats:
        return w @ self.turn

    def between(self, a: Floats, b: Floats) -> Floats:
        return super().between(a @ self.turn, b @ self.turn)

    def variances(self, w: Floats) -> Floats:
        return super().variances(w @ self.turn)

    def first_order(self, w: Floats, b: Floats) -> Floats:
        cross = super().first_order(w @ self.turn, b @ self.turn)
        cross[1:] = self.turn @ cross[1:]
        return cross

    def gradients(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        return super().gradients(a @ self.turn, b @ self.turn, weights) @ self.turn.T

    def gradient_covariance(self, w: Floats) -> Floats:
        return self.turn @ super().gradient_covariance(w @ self.turn) @ self.turn.T

    def hessian(self, w: Floats, b: Floats, weights: Floats) -> Floats:
        return self.turn @ super().hessian(w @ self.turn, b @ self.turn, weights) @ self.turn.T

    def second_order(self, left: Floats, right: Floats, b: Floats) -> Floats:
        return super().second_order(left @ self.turn, right @ self.turn, b @ self.turn)

    def second_order_variances(self, left: Floats, right: Floats) -> Floats:
        return super().second_order_variances(left @ self.turn, right @ self.turn)
