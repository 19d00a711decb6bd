"""What stays fixed while the hyperparameters of one output are fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.layout import Layout
from dfssqp_fast.methods.model.regression.noise import (
    SHARED_PARTS,
    shared_covariances,
    size_features,
)
from dfssqp_fast.methods.model.regression.observations import Observation
from dfssqp_fast.methods.model.space.coordinates import Box, Coordinates, standard_points


@dataclass(frozen=True)
class Data:
    """One output of the groups, as levels. Level 0 is where its values matter most.

    Attributes:
        output: its index among the outputs.
        standard: coordinates in which the points have a mean square of one, under the warps of
            the previous fit.
        heights: the level that each live point is expected to have. The noise may grow with it.
        excess: how far above 0 each is beyond doubt. The misfit grows with it.
        shift: the variance of a level that each batch adds to all its calls.
        frame: (d, d). The prior's axes are z @ frame for standardised points z, or else z itself.
    """

    groups: Groups
    output: int
    box: Box
    standard: Coordinates
    observation: Observation
    heights: Floats
    excess: Floats
    shift: float = 0.0
    frame: Floats | None = None

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.box.unit.size, self.groups.size > 1)

    @cached_property
    def _working(self) -> tuple[Floats, Floats, Floats]:
        return self.observation.working(self.groups.y[:, self.output])

    @property
    def y(self) -> Floats:
        """The levels that are fitted, (n,)."""
        return self._working[0]

    @cached_property
    def gains(self) -> Floats:
        """The derivative of `y` in the points' means, (groups, size)."""
        return self.groups.by_group(self._working[1])

    @cached_property
    def scatter(self) -> Floats:
        """The replicates' scatter in levels, (groups, size, size)."""
        own = self.groups.scatter[..., self.output, self.output]
        return own * self.gains[:, :, None] * self.gains[:, None, :]

    @cached_property
    def noise_parts(self) -> tuple[Floats, Floats]:
        """Each part's covariance within each group, and each point's `size_features`."""
        groups = self.groups
        points = np.where(groups.live[:, :, None], groups.points, self.standard.centre)
        _, size, d = points.shape
        parts = np.broadcast_to(np.eye(size), (1, *groups.pairs.shape))
        if size > 1:
            ones = np.ones(SHARED_PARTS + d)
            parts = np.concatenate((parts, shared_covariances(self.standard, points, ones, True)))
        known = groups.by_group(self._working[2])
        features = size_features(self.standard.of(points), groups.by_group(self.heights))
        return parts * (known[:, :, None] * known[:, None, :]), features

    @cached_property
    def feature_pairs(self) -> Floats:
        """The sum of each feature over each pair within a group, (features, groups, size, size)."""
        features = np.ascontiguousarray(self.noise_parts[1].transpose(2, 0, 1))
        return features[..., :, None] + features[..., None, :]

    @cached_property
    def shifts(self) -> Floats:
        """The covariance that `shift` adds among the live points."""
        batches = self.groups.batch[np.nonzero(self.groups.live)[0]]
        return self.shift * np.equal.outer(batches, batches)

    @cached_property
    def repeated(self) -> Ints:
        """The groups that were called on more than one sample."""
        return np.flatnonzero(self.groups.replicates > 1)

    def standardised(self, warps: Floats) -> tuple[Coordinates, Floats]:
        """The standardised coordinates under these warps, and the live points in them."""
        return standard_points(self.box, warps, self.standard.centre, self.groups.x)
