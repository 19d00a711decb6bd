"""How near each noisy row is to its limit, and how well its slope is known there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.linearisation import Face
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.search.face import LocalModel


@dataclass(frozen=True)
class Margins:
    """For each noisy row, in its model's levels.

    Attributes:
        slack: how far within its limits it is; negative if it is beyond them.
        errors: the standard error of that.
        normals: the shortest move that raises it by one and keeps the other held rows, (k, d).
        relative_errors: those of its slope along that move.
        optimism: see `Errors`.
    """

    slack: Floats
    errors: Floats
    normals: Floats
    relative_errors: Floats
    optimism: Floats

    @classmethod
    def of(cls, local: LocalModel, errors: Floats, optimism: Floats | float = 0.0) -> Margins:
        """`errors` are those of the rows' levels."""
        region, levels = local.region, local.at.values[local.region.noisy]
        lower, upper = region.aim.levels(region.models)
        slack = np.minimum(levels - lower, upper - levels)
        each = zip(region.limited, slack, errors, strict=True)
        judged = [model.observation.error_at_limit(*both) for model, *both in each]
        normals = [_normal(local, region.noisy.start + j) for j in range(levels.size)]
        variances = [n @ t.gradient_cov @ n for n, t in zip(normals, local.terms[1:], strict=True)]
        relative_errors = np.where([n.any() for n in normals], np.sqrt(np.abs(variances)), np.inf)
        moves = np.reshape(normals, (-1, local.at.point.size))
        return cls(
            slack, np.array(judged), moves, relative_errors, np.broadcast_to(optimism, slack.size)
        )

    @property
    def near(self) -> Mask:
        """The rows that bind, or that may for all that is known."""
        return ~(self.slack > settings.CLEAR * self.errors)

    @property
    def vague(self) -> Mask:
        """The near rows whose slope is not known well enough to place their limit."""
        return self.near & ~(self.relative_errors <= settings.MOST_RELATIVE_ERROR)


def _normal(local: LocalModel, row: int) -> Floats:
    held = local.held.copy()
    held[row] = True
    inverse = Face.of(local.at.rows[held]).inverse
    return np.asarray(inverse[:, held[:row].sum()] / local.at.norms[row])
