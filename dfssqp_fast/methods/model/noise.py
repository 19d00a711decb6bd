"""The noise of one sample: what the points of a group share, and how it varies over the box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Coordinates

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
        misfit: a row at height h may depart from the model, with variance misfit · h⁴.
    """

    coordinates: Coordinates
    white: float
    shared: Floats
    growth: Floats
    misfit: float

    @property
    def variance(self) -> float:
        """Of one call at the centre."""
        return self.white + float(self.shared[:1].sum())

    def among(
        self, points: Floats, heights: Floats, known: Floats | float = 1.0
    ) -> tuple[Floats, Floats | None]:
        """Each point's own variance, and the covariance that one sample adds among them.

        `known` is a factor in the noise's size that is not fitted.
        """
        u = self.coordinates.of(points)
        size = known * np.exp(size_features(u, heights) @ self.growth)
        if self.shared.size == 0:
            return self.white * size**2, None
        shared = shared_covariances(self.coordinates, points, self.shared)
        return self.white * size**2, shared * np.outer(size, size)
