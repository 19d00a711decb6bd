"""The face where some limits are noisy rows, and how near each such row is to its limit.

The limits are the exact constraints, then the k noisy rows, then the bounds. A noisy row is its
regression's mean, as a level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import chance, posterior
from dfssqp_ref.extensions.model.coordinates import split
from dfssqp_ref.extensions.model.face import Face, Limits, slope_target
from dfssqp_ref.extensions.model.regression import Flags, Model


@dataclass(frozen=True)
class Row:
    """A noisy row's regression, and its limits as levels of that.

    Attributes:
        side: as in `Limits`.
        offset: for 0s and 1s, the logit at which the level is zero; else None.
    """

    model: Model
    lower: float
    upper: float
    side: float
    offset: float | None = None


def with_rows(exact: Limits, rows: Sequence[Row], scale: Array) -> Limits:
    """With the noisy rows' fitted derivatives, just before the bounds."""
    m = len(exact.sides) - len(scale)
    jets = [split(posterior.scaled_jet(r.model, r.model.frame.centre, scale)) for r in rows]
    return Limits(
        np.insert(exact.gradients, m, [jet[1] for jet in jets], axis=0),
        np.insert(exact.hessians, m, [jet[2] for jet in jets], axis=0),
        np.insert(exact.sides, m, [row.side for row in rows]),
        np.insert(exact.equalities, m, [row.lower == row.upper for row in rows]),
    )


@dataclass(frozen=True)
class RowFace(Face):
    """`limits` comes from `with_rows`. Here the outputs' errors are taken to be independent."""

    rows: tuple[Row, ...]

    @property
    def noisy(self) -> list[int]:
        """The place of each noisy row among the limits."""
        end = len(self.limits.sides) - len(self.u)
        return list(range(end - len(self.rows), end))

    @property
    def terms(self) -> list[tuple[float, Model]]:
        models = [row.model for row in self.rows]
        return [(1.0, self.model), *zip(self.lam[self.noisy], models, strict=True)]

    @cached_property
    def row_jets(self) -> list[Array]:
        centre = self.model.frame.centre
        return [posterior.scaled_jet(row.model, centre, self.scale) for row in self.rows]

    @cached_property
    def row_covariances(self) -> list[Array]:
        """Of each noisy row's jet."""
        return [posterior.jet_covariance(row.model, self.scale, self.warp_sd) for row in self.rows]

    def variance(self, target: Array) -> float:
        """Of this derivative of the Lagrangian: var f + Σ λⱼ² var cⱼ."""
        pairs = zip(self.lam[self.noisy], self.row_covariances, strict=True)
        return super().variance(target) + sum(
            float(lam**2 * target @ V @ target) for lam, V in pairs
        )

    def way_off(self, limit: int, kept: Flags) -> Array:
        """The shortest move that raises one limit by 1, and changes no other of those `kept`."""
        one = np.arange(len(kept)) == limit
        both = kept | one
        return np.array(np.linalg.lstsq(self.limits.gradients[both], 1.0 * one[both])[0])

    def slope_variance(self, direction: Array, kept: Flags) -> float:
        """Of the Lagrangian's slope. An error in the level of a `kept` row moves u, and so adds."""
        variance = self.variance(slope_target(direction))
        for i, V in zip(self.noisy, self.row_covariances, strict=True):
            if kept[i]:
                variance += (direction @ self.H @ self.way_off(i, kept)) ** 2 * V[0, 0]
        return variance

    @cached_property
    def held(self) -> Flags:
        """As in `Face`, with the multipliers' errors from `slope_variance`."""
        held = self.limits.equalities.copy()
        for j in np.flatnonzero(self.active):
            variance = self.slope_variance(self.way_off(int(j), self.active), self.active)
            held[j] |= self.lam[j] ** 2 > self.clear**2 * variance
        return held

    def normal(self, j: int) -> Array:
        """nⱼ: the `way_off` noisy row j that keeps the held limits."""
        return self.way_off(self.noisy[j], self.held)


@dataclass(frozen=True)
class Margin:
    """One noisy row at the centre.

    Attributes:
        slack: the way to its nearer limit; negative if it is beyond that.
        error: by which the slack is judged.
        doubt: the relative error of its slope along its normal.
        flattery: its optimism; see `row_inference.flattery`.
        near: the slack is at most `clear` errors.
    """

    slack: float
    error: float
    doubt: float
    flattery: float
    near: bool


def margin(face: RowFace, j: int, error: float, flattery: float = 0.0) -> Margin:
    """`error` is that of row j's level."""
    row, value = face.rows[j], float(face.row_jets[j][0])
    slack, limit = min((value - row.lower, row.lower), (row.upper - value, row.upper))
    if row.offset is not None:
        error = chance.error_at_limit(row.offset + value, error, row.offset + limit)
    across = slope_target(face.normal(j))
    doubt = math.sqrt(across @ face.row_covariances[j] @ across)
    return Margin(slack, error, doubt, flattery, slack <= face.clear * error)


def tightened(
    rows: Sequence[Row], margins: Sequence[Margin], confidences: Sequence[float | None]
) -> Array:
    """Each row's limits, drawn in by z · error + optimism, shape (k, 2).

    z is the normal quantile that leaves the risk (1 − confidence) / n, by Bonferroni's rule. n
    counts the near inequalities that have a confidence, and is at least 1. The other rows stay.
    """
    asked = {j: c for j, c in enumerate(confidences) if c and rows[j].lower < rows[j].upper}
    require(all(0 < c < 1 for c in asked.values()), "the step back", "chances", confidences)
    n = max(sum(margins[j].near for j in asked), 1)
    limits = np.array([(row.lower, row.upper) for row in rows])
    for j, confidence in asked.items():
        z = -NormalDist().inv_cdf((1 - confidence) / n)
        back = z * margins[j].error + margins[j].flattery
        limits[j] = rows[j].lower + back, rows[j].upper - back
    return limits
