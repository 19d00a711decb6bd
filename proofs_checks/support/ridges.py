"""Sums of ridge functions, whose derivatives of every order have closed forms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# A profile is a function of one variable followed by its derivatives.
Profile = tuple[Callable[[Array], Array], ...]

SINE: Profile = (np.sin, np.cos, lambda t: -np.sin(t), lambda t: -np.cos(t))
HYPERBOLA: Profile = (
    lambda t: np.sqrt(1 + t * t),
    lambda t: t / np.sqrt(1 + t * t),
    lambda t: (1 + t * t) ** -1.5,
    lambda t: -3 * t * (1 + t * t) ** -2.5,
)


@dataclass(frozen=True, eq=False)
class Ridges:
    """x ↦ linear · x + Σ_j weights_j h(directions_j · x + shifts_j), for x of shape (..., d)."""

    profile: Profile
    weights: Array
    directions: Array
    shifts: Array
    linear: Array
    constant: float = 0.0

    def __call__(self, x: Array) -> Array:
        return self.constant + x @ self.linear + self._terms(x, 0).sum(axis=-1)

    def gradient(self, x: Array) -> Array:
        return self.linear + self._terms(x, 1) @ self.directions

    def hessian(self, x: Array) -> Array:
        a = self.directions
        return np.einsum("...j,jp,jq->...pq", self._terms(x, 2), a, a)

    def third_derivative(self, x: Array) -> Array:
        a = self.directions
        return np.einsum("...j,jp,jq,jr->...pqr", self._terms(x, 3), a, a, a)

    def _terms(self, x: Array, order: int) -> Array:
        return self.weights * self.profile[order](x @ self.directions.T + self.shifts)


def random_ridges(rng: np.random.Generator, d: int, profile: Profile = SINE) -> Ridges:
    terms = d + 1
    return Ridges(
        profile,
        weights=rng.uniform(0.5, 2.0, terms),
        directions=rng.uniform(-1, 1, (terms, d)),
        shifts=rng.uniform(-np.pi, np.pi, terms),
        linear=rng.uniform(-1, 1, d),
    )
