"""The joint normal law of every call that gave a value, and its density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model.coordinates import Frame
from dfssqp_ref.extensions.model.kernel import Kernel, Partial, value_at
from dfssqp_ref.extensions.model.noise import Noise

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Calls:
    """Call i gave y[i] at the live point number `rows[i]`, on the sample `samples[i]`.

    Attributes:
        points, heights, excess: one for each live point. These and y are levels.
        known: for 0s and 1s only, the factor in the noise's size at each point that is not fitted.
    """

    points: Array
    heights: Array
    excess: Array
    rows: Integers
    samples: Integers
    y: Array
    known: Array | None = None

    def __post_init__(self) -> None:
        require(bool(np.isfinite(self.y).all()), "the regression", "finite values", self.y)
        every_point = set(self.rows.tolist()) == set(range(len(self.points)))
        require(every_point, "the regression", "a value at each row", self.rows)

    @cached_property
    def incidence(self) -> Array:
        """E, with a 1 where a call was made at a point, shape (calls, points)."""
        return np.eye(len(self.points))[self.rows]


@dataclass(frozen=True)
class Model:
    """y = f(w) + the point's departure and jitter + the sample's noise, all independent."""

    calls: Calls
    frame: Frame
    kernel: Kernel
    noise: Noise
    jitter: float

    @cached_property
    def values(self) -> list[Partial]:
        """f at each live point."""
        return [value_at(self.frame.w(x)) for x in self.calls.points]

    @cached_property
    def N(self) -> Array:
        """The covariance of the calls' noise, which is zero between different samples."""
        calls, E = self.calls, self.calls.incidence
        white, common = self.noise.of_a_sample(calls.points, calls.heights, calls.known)
        one_sample = calls.samples[:, None] == calls.samples[None, :]
        return np.array(np.diag(E @ white) + one_sample * (E @ common @ E.T))

    @cached_property
    def C(self) -> Array:
        """E (K + departures + jitter) Eᵀ + N. The jitter is a share of each mean's variance."""
        E = self.calls.incidence
        K = self.kernel.covariance(self.values, self.values)
        C = E @ (K + np.diag(self.noise.departures(self.calls.excess))) @ E.T + self.N
        means = E / E.sum(axis=0)
        return np.array(C + self.jitter * E @ np.diag(np.diag(means.T @ C @ means)) @ E.T)

    @cached_property
    def row_weights(self) -> Array:
        """Eᵀ C⁻¹ y."""
        return np.array(self.calls.incidence.T @ np.linalg.solve(self.C, self.calls.y))

    def with_calls(self, partials: Sequence[Partial]) -> Array:
        """The prior covariance of these with each call."""
        return self.kernel.covariance(partials, self.values) @ self.calls.incidence.T


def negative_log_likelihood(model: Model) -> float:
    """½ yᵀC⁻¹y + ½ log det 2πC."""
    y = model.calls.y
    sign, log_determinant = np.linalg.slogdet(2 * math.pi * model.C)
    require(sign > 0, "the likelihood", "a positive definite covariance", sign)
    return float(y @ np.linalg.solve(model.C, y) + log_determinant) / 2


def about(model: Model, centre: Array) -> Model:
    """With w shifted, so that the trend is expanded about another centre."""
    return replace(model, frame=replace(model.frame, centre=centre))


def roughened(model: Model, centre: Array, roughness: float) -> Model:
    """About `centre`, with the rough variance times `roughness` and the smooth one times its root.

    The squares' variance is at least 1 / (d m²), where m is the mean of wᵢ² over the points.
    In a turned kernel that is of uᵢ², and the mixed variance is at least the squares' fitted one.
    """
    require(roughness >= 1, "the rough model", "a factor of at least 1", roughness)
    kernel, points = model.kernel, np.array([w for w, _ in model.values])
    if kernel.turn is not None:
        points = points @ kernel.turn
        kernel = replace(kernel, mixed=max(kernel.mixed, kernel.square))
    m = float(np.mean(points**2))
    kernel = replace(
        kernel,
        square=max(kernel.square, 1 / (len(centre) * m**2)),
        rough=roughness * kernel.rough,
        smooth=math.sqrt(roughness) * kernel.smooth,
    )
    return replace(about(model, centre), kernel=kernel)


def unexplained(model: Model) -> Flags:
    """The points with an excess above 1, of which the expected departure is more than half."""
    excess = model.calls.excess
    departures = model.noise.departures(excess) * model.row_weights
    return np.array((excess > 1) & (departures > excess / 2))
