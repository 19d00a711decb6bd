"""The noise of one sample: what the points of a group share, and how it varies over the box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.space.coordinates import Coordinates

SHARED_PARTS = 4
"""A sample's own level, slope, curvature and roughness. A plain slope for each variable follows."""


def shared_covariances(
    coordinates: Coordinates, points: Floats, variances: Floats, apart: bool = False
) -> Floats:
    """What one sample adds among `points` (..., n, d); if `apart`, stacked part by part."""
    u = coordinates.of(points)
    plain = (points - coordinates.centre) / coordinates.length
    products = u @ np.swapaxes(u, -1, -2) / u.shape[-1]
    squares = np.einsum("...ii->...i", products)
    distances = np.sqrt(np.abs(squares[..., :, None] + squares[..., None, :] - 2 * products))
    radii = np.sqrt(squares)
    # Half of the roughness is Brownian, and half is jumps that no two points share.
    rough = (radii[..., :, None] + radii[..., None, :] - distances) / 4
    np.einsum("...ii->...i", rough)[:] = radii
    level, slope, curvature, roughness = variances[:SHARED_PARTS]
    parts = [slope * products, curvature * products * products, roughness * rough]
    weighted = plain * (variances[SHARED_PARTS:] / u.shape[-1])
    if apart:
        parts.extend(np.einsum("...ai,...bi->i...ab", weighted, plain))
    else:
        parts = [sum(parts, start=weighted @ np.swapaxes(plain, -1, -2))]
    stacked = np.stack(parts)
    np.einsum("...ii->...i", stacked)[:] *= 1 + settings.UNSHARED
    if apart:
        return np.concatenate((np.full((1, *products.shape), level), stacked))
    return np.asarray(level + stacked[0])


def size_features(u: Floats, heights: Floats) -> Floats:
    """What the logarithm of the noise's size is linear in: the height, then each variable."""
    logs = np.copysign(np.log1p(np.abs(heights)), heights)
    return np.concatenate((logs[..., None], np.arcsinh(u)), axis=-1)


@dataclass(frozen=True)
class Noise:
    """The fitted noise, in the model's unit of value.

    Attributes:
        coordinates: those that `shared` and `growth` refer to.
        white: the variance that no two calls share.
        shared: the variances of `shared_covariances`; empty without `sample=`.
        growth: the weights of `size_features`.
        misfit: a point at height h may depart from the model, with variance misfit · h⁴.
    """

    coordinates: Coordinates
    white: float
    shared: Floats
    growth: Floats
    misfit: float

    @property
    def variance(self) -> float:
        """The variance of one call at the centre."""
        return self.white + float(self.shared[:1].sum())

    def size(self, points: Floats, heights: Floats) -> Floats:
        """The noise at points of these heights, over that at the centre."""
        return np.exp(size_features(self.coordinates.of(points), heights) @ self.growth)

    def shared_among(self, points: Floats, size: Floats) -> Floats | None:
        """The covariance that one sample adds among points whose noise has this `size`."""
        if self.shared.size == 0:
            return None
        return shared_covariances(self.coordinates, points, self.shared) * np.outer(size, size)

    def shared_variances(self, points: Floats) -> Floats | float:
        """What one sample adds to the variance at each point, before the factor of `size`."""
        if self.shared.size == 0:
            return 0.0
        return shared_covariances(self.coordinates, points[:, None], self.shared)[:, 0, 0]
