"""The errors of the calls: the noise of a sample, and the misfit of a point far above level 0."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model.coordinates import Frame


@dataclass(frozen=True)
class Noise:
    """The variances of the errors, in the standardised coordinates z of `frame`.

    Attributes:
        white: what no two calls share.
        shared: a sample's level, slope, curvature and roughness, then its d plain slopes.
            It is empty if calls share no samples.
        growth: γ₀ for the height, then γᵢ for each variable.
        unshared: the share that is added to a sample's own variance at a point, but for its level.
    """

    frame: Frame
    white: float
    shared: Array
    growth: Array
    misfit: float
    unshared: float

    def __post_init__(self) -> None:
        d = len(self.frame.centre)
        require(len(self.shared) in (0, 4 + d), "the noise", "0 or 4 + d shared parts", self.shared)
        require(len(self.growth) == 1 + d, "the noise", "1 + d rates of growth", self.growth)

    @property
    def at_centre(self) -> float:
        """The variance of a call at the centre and at height zero: white + level."""
        return self.white + self.common(self.frame.centre, self.frame.centre, True)

    def size(self, x: Array, height: float) -> float:
        """(1 + h)^γ₀ Π (zᵢ + √(1 + zᵢ²))^γᵢ. Below level 0, 1 / (1 − h) stands for 1 + h."""
        z, rise = self.frame.w(x), 1 + height if height >= 0 else 1 / (1 - height)
        return float(np.prod(np.append(rise, z + np.sqrt(1 + z**2)) ** self.growth))

    def common(self, x: Array, other: Array, same: bool) -> float:
        """The covariance that one sample adds between two points, or at one and the `same` point.

        With ⟨z, z′⟩ = zᵀz′/d, the parts are 1, ⟨z, z′⟩, ⟨z, z′⟩², the roughness, and pᵢpᵢ′/d, where
        p is z without its warps. The roughness is half Lévy's Brownian field, and half independent
        jumps of the same variance.
        """
        if len(self.shared) == 0:
            return 0.0
        d, centre = len(x), self.frame.centre
        z, z_other = self.frame.w(x) / math.sqrt(d), self.frame.w(other) / math.sqrt(d)
        p, p_other = (self.frame.slope(centre) * (each - centre) for each in (x, other))
        brownian = (math.hypot(*z) + math.hypot(*z_other) - math.dist(z, z_other)) / 2
        jumps = math.hypot(*z) if same else 0.0
        inner = float(z @ z_other)
        parts = np.append([inner, inner**2, (brownian + jumps) / 2], p * p_other / d)
        return float(self.shared[0] + (1 + self.unshared * same) * (self.shared[1:] @ parts))

    def of_a_sample(
        self, points: Array, heights: Array, known: Array | None = None
    ) -> tuple[Array, Array]:
        """The white variance at each point, and the covariance that the sample adds among them.

        Both are multiplied by the noise's size at either point, and by its `known` factor there.
        """
        sizes = np.array([self.size(x, h) for x, h in zip(points, heights, strict=True)])
        sizes = sizes if known is None else sizes * known
        common = [
            [self.common(x, other, i == j) for j, other in enumerate(points)]
            for i, x in enumerate(points)
        ]
        return self.white * sizes**2, np.diag(sizes) @ np.array(common) @ np.diag(sizes)

    def departures(self, excess: Array) -> Array:
        """misfit · e⁴: the variance of what all calls at a point with excess e have beyond f."""
        require(bool(np.all(excess >= 0)), "the misfit", "an excess of at least 0", excess)
        return self.misfit * excess**4
