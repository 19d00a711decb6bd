"""How near each noisy row is to its limit, and how well its slope is known there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.linearisation import Face
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.face import LocalModel


@dataclass(frozen=True)
class Margins:
    """For each noisy row, in its model's unit.

    Attributes:
        slack: how far within its limits it is; negative if it is beyond them.
        errors: the standard error of that.
        normals: the shortest move that raises it by one and keeps the other held rows, (k, d).
        doubts: the relative error of its slope along that move.
        flattery: see `Errors`.
    """

    slack: Floats
    errors: Floats
    normals: Floats
    doubts: Floats
    flattery: Floats

    @classmethod
    def of(cls, local: LocalModel, errors: Floats, flattery: Floats | float = 0.0) -> Margins:
        """`errors` are those of the rows' levels."""
        region, levels = local.region, local.at.values[local.region.noisy]
        lower, upper = np.reshape([row.limits for row in region.rows], (-1, 2)).T
        judged = [
            row.error_at_limit(level, error)
            for row, level, error in zip(region.rows, levels, errors, strict=True)
        ]
        normals = [_normal(local, region.noisy.start + j) for j in range(levels.size)]
        variances = [n @ t.gradient_cov @ n for n, t in zip(normals, local.terms[1:], strict=True)]
        doubts = np.where([n.any() for n in normals], np.sqrt(np.abs(variances)), np.inf)
        slack = np.minimum(levels - lower, upper - levels)
        moves = np.reshape(normals, (-1, local.at.point.size))
        return cls(slack, np.array(judged), moves, doubts, np.broadcast_to(flattery, slack.size))

    @property
    def near(self) -> Mask:
        """The rows that bind, or that may for all that is known."""
        return ~(self.slack > settings.CLEAR * self.errors)

    @property
    def vague(self) -> Mask:
        """The near rows whose slope is not known well enough to place their limit."""
        return self.near & ~(self.doubts <= settings.MOST_DOUBT)


def _normal(local: LocalModel, row: int) -> Floats:
    held = local.held.copy()
    held[row] = True
    inverse = Face.of(local.at.rows[held]).inverse
    return np.asarray(inverse[:, held[:row].sum()] / local.at.norms[row])
