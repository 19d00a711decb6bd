"""The warped coordinates w, in which a variable is anything from linear to logarithmic."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require


@dataclass(frozen=True)
class Variable:
    """Its bounds, and its position v = (x − origin) / unit between the `sides` that count."""

    lower: float
    upper: float
    origin: float
    unit: float
    sides: int

    def position(self, x: float) -> float:
        return (x - self.origin) / self.unit


def variable(start: float, lower: float, upper: float, size: float, far: float) -> Variable:
    """v is 0 on the first bound and 1 on the second. A bound counts within `far` sizes of start."""
    require(lower <= start <= upper and lower < upper, "a variable", "a start within bounds", start)
    require(size > 0, "a variable", "a positive size", size)
    has_lower, has_upper = start - lower <= far * size, upper - start <= far * size
    if has_lower and has_upper:
        return Variable(lower, upper, lower, upper - lower, 2)
    if has_lower:
        return Variable(lower, upper, lower, size, 1)
    if has_upper:
        return Variable(lower, upper, upper, -size, 1)
    return Variable(lower, upper, start, size, 0)


def warped(v: float, a: float) -> tuple[float, float, float]:
    """φ(v) = log(1 + κv) / κ with κ = eᵃ − 1, and its first two derivatives. φ(v) = v at a = 0."""
    kappa = math.expm1(a)
    require(1 + kappa * v > 0, "a warp", "a position on this side of its pole", v)
    phi = math.log1p(kappa * v) / kappa if kappa else v
    return phi, 1 / (1 + kappa * v), -kappa / (1 + kappa * v) ** 2


@dataclass(frozen=True)
class Frame:
    """wᵢ = gainᵢ · (φ(v(xᵢ)) − φ(v(centreᵢ))), with warp aᵢ. A variable with no side is linear."""

    variables: tuple[Variable, ...]
    warps: Array
    centre: Array
    gains: Array

    def _warped(self, x: Array) -> Array:
        """φ and its first two derivatives in x, shape (3, d)."""
        columns = []
        for each, a, x_i in zip(self.variables, self.warps, x, strict=True):
            phi, first, second = warped(each.position(x_i), a if each.sides else 0.0)
            columns.append((phi, first / each.unit, second / each.unit**2))
        return np.array(columns).T

    def w(self, x: Array) -> Array:
        return np.array(self.gains * (self._warped(x)[0] - self._warped(self.centre)[0]))

    def slope(self, x: Array) -> Array:
        """dwᵢ/dxᵢ."""
        return np.array(self.gains * self._warped(x)[1])

    def bend(self, x: Array) -> Array:
        """d²wᵢ/dxᵢ²."""
        return np.array(self.gains * self._warped(x)[2])

    def rewarped(self, warps: Array) -> Frame:
        """With other warps, and the same dw/dx at the centre."""
        other = replace(self, warps=warps)
        return replace(other, gains=self.gains * self.slope(self.centre) / other.slope(self.centre))


def standardised(
    variables: tuple[Variable, ...], warps: Array, centre: Array, points: Array
) -> Frame:
    """The frame in which each wᵢ rises with xᵢ, and has a mean square of 1 over `points`."""
    signs = np.sign([each.unit for each in variables])
    plain = Frame(variables, warps, centre, signs)
    squares = sum(plain.w(x) ** 2 for x in points) / len(points)
    require(bool(np.all(squares > 0)), "standardising", "points that vary in each variable", points)
    return replace(plain, gains=signs / np.sqrt(squares))


def chain_rule(frame: Frame, x: Array, scale: Array) -> Array:
    """The matrix that takes a jet in w to the jet in u = x / scale.

    A *jet* lists f, its d first derivatives, and its d² second derivatives in C order.
    ∂f/∂uᵢ = wᵢ′ fᵢ and ∂²f/∂uᵢ∂uⱼ = wᵢ′ wⱼ′ fᵢⱼ + δᵢⱼ wᵢ″ fᵢ, where ′ is d/duᵢ.
    """
    d = len(x)
    first, second = frame.slope(x) * scale, frame.bend(x) * scale**2
    T = np.diag(np.concatenate([[1.0], first, np.outer(first, first).ravel()]))
    for i in range(d):
        T[1 + d + i * d + i, 1 + i] = second[i]
    return T


def split(jet: Array) -> tuple[float, Array, Array]:
    """The value, the gradient and the Hessian."""
    d = math.isqrt(len(jet) - 1)
    require(len(jet) == 1 + d + d * d, "a jet", "1 + d + d² entries", len(jet))
    return float(jet[0]), jet[1 : 1 + d], jet[1 + d :].reshape(d, d)
