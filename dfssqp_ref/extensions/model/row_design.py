"""What the probes are to teach of the noisy rows. Each output has its own targets and plan."""

from __future__ import annotations

import math

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.extensions.model import chance, design, posterior
from dfssqp_ref.extensions.model.face import slope_target
from dfssqp_ref.extensions.model.kernel import value_at
from dfssqp_ref.extensions.model.row_face import Margin, Row, RowFace, margin


def level_share(face: RowFace, near: dict[int, Margin]) -> float:
    """across / (across + along), of the errors of u in units of the spread.

    across² = Σ ‖errorⱼ nⱼ‖² over the near rows, and along² = Σ var(aₖᵀ∇L) / sizeₖ².
    """
    across = math.hypot(
        *(math.hypot(*(near[j].error * face.normal(j) / face.spread)) for j in near)
    )
    pairs = zip(face.principal[1], face.sizes, strict=True)
    along = math.sqrt(sum(face.variance(slope_target(axis)) / size**2 for axis, size in pairs))
    return across / (across + along)


def own_targets(
    face: RowFace, j: int, *, curvature_weight: float, level_weight: float, most_doubt: float
) -> list[tuple[Array, float]]:
    """Row j's slope along its normal, and its level, each with its weight. None unless it is near.

    The near rows share equally in `curvature_weight` for the slopes, or in less once a relative
    error is below `most_doubt` / 2. The levels share `level_weight` · `level_share` likewise.
    """
    margins = [margin(face, i, math.sqrt(V[0, 0])) for i, V in enumerate(face.row_covariances)]
    near = {i: each for i, each in enumerate(margins) if each.near}
    if j not in near:
        return []
    V = face.row_covariances[j]
    slope = curvature_weight / max(near[j].doubt, most_doubt / 2) ** 2
    value = level_weight * level_share(face, near) / V[0, 0]
    return [
        (slope_target(face.normal(j)), slope / len(near)),
        (np.eye(len(V))[0], value / len(near)),
    ]


def shared_targets(weight: float, rows: Array, weights: Array) -> list[tuple[Array, float]]:
    """An output's part in the Lagrangian's `design.targets`, given its `weight` there."""
    return list(zip(rows, weight**2 * weights, strict=True)) if weight else []


def plan(
    row: Row, W: Array, candidates: Array, replicates: int, *, clear: float, precision: float
) -> design.Plan:
    """As `design.plan`, for a noisy row.

    For 0s and 1s the noise is that at the `chance.moderated` logit, and the excess is |mean|.
    """
    model = row.model
    if row.offset is None:
        return design.plan(model, W, candidates, replicates, clear)
    values = [value_at(model.frame.w(x)) for x in candidates]
    means = posterior.mean(model, values)
    logits = chance.moderated(row.offset + means, np.diag(posterior.covariance(model, values)))
    known = 1 / np.sqrt(chance.variance(logits, precision))
    noise = model.noise.of_a_sample(candidates, 0 * means, known)
    return design.plan_with_noise(model, W, candidates, replicates, noise, np.abs(means))
