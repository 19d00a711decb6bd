"""Which points to call next, and which to forget. Both go by the targets' weighted variance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import posterior
from dfssqp_ref.extensions.model.coordinates import chain_rule
from dfssqp_ref.extensions.model.face import Face, slope_target
from dfssqp_ref.extensions.model.kernel import jet_at, value_at
from dfssqp_ref.extensions.model.regression import Flags, Integers, Model


def targets(
    face: Face,
    normals: Array,
    *,
    curvature_weight: float,
    multiplier_weight: float,
    most_doubt: float,
) -> tuple[Array, Array]:
    """Each one's weights on the jet in u, and the weight of each one's variance.

    - The slope along each axis has a weight in proportion to 1 / sizeₖ. The variances sum to 1.
    - Each curvature has one in proportion to 1 / (sizeₖ sizeₗ). They sum to `curvature_weight`,
      or to less once the relative variances sum to less than (`most_doubt` / 2)² an axis.
    - The slopes along the `normals` have equal shares of `multiplier_weight`.
    """
    axes, sizes = face.principal[1], face.sizes
    require(len(axes) + len(normals) == len(face.u), "the targets", "d directions", normals)
    pairs = [(k, other) for k in range(len(axes)) for other in range(k + 1)]
    slopes, across = list(map(slope_target, axes)), list(map(slope_target, normals))
    curvatures = [face.curvature_target(*pair) for pair in pairs]
    products = [sizes[k] * sizes[other] for k, other in pairs]
    gap = sum(face.variance(t) / size for t, size in zip(slopes, sizes, strict=True))
    relative = sum(face.variance(t) / each for t, each in zip(curvatures, products, strict=True))
    relative = max(relative, len(axes) * (most_doubt / 2) ** 2)
    weights = [
        *(1 / (size * gap) for size in sizes),
        *(curvature_weight / (each * relative) for each in products),
        *(multiplier_weight / (len(across) * face.variance(t)) for t in across),
    ]
    return np.array([*slopes, *curvatures, *across]), np.array(weights)


def weighted_targets(face: Face, rows: Array, weights: Array) -> Array:
    """W, on the jet in w, such that the targets' weighted variance is tr(W cov(jet) Wᵀ)."""
    frame = face.model.frame
    return np.array(np.diag(np.sqrt(weights)) @ rows @ chain_rule(frame, frame.centre, face.scale))


@dataclass(frozen=True)
class Plan:
    """The law of the weighted targets and of the means of further calls at the candidates.

    Attributes:
        cross: between the targets and f at the candidates, given the calls so far.
        f: among f at the candidates, likewise.
        own, common: the error of each mean by itself, and what a group's samples add among them.
    """

    cross: Array
    f: Array
    own: Array
    common: Array

    def explained(self, groups: Sequence[Sequence[int]]) -> float:
        """tr(X C⁻¹ Xᵀ): what these groups of candidates take off the weighted variance."""
        picks = [pick for group in groups for pick in group]
        numbers = np.array([number for number, group in enumerate(groups) for _ in group])
        if not picks:
            return 0.0
        among, together = np.ix_(picks, picks), numbers[:, None] == numbers[None, :]
        C = self.f[among] + np.diag(self.own[picks]) + together * self.common[among]
        X = self.cross[:, picks]
        return float(np.trace(X @ np.linalg.solve(C, X.T)))

    def gains(self, earlier: Sequence[Sequence[int]], group: Sequence[int]) -> Array:
        """What each candidate would explain further, as the next member of `group`."""
        after = [self.explained([*earlier, [*group, c]]) for c in range(len(self.f))]
        return np.array(np.subtract(after, self.explained([*earlier, group])))


def plan(model: Model, W: Array, candidates: Array, replicates: int, clear: float) -> Plan:
    """A candidate's height is its fitted level, but no lower than both 0 and the points' heights.

    Its excess is that, less `clear` standard errors of a mean at the centre.
    """
    means = posterior.mean(model, [value_at(model.frame.w(x)) for x in candidates])
    lowest = min(0.0, *model.calls.heights)
    return plan_at_heights(model, W, candidates, replicates, clear, np.maximum(means, lowest))


def plan_at_heights(
    model: Model, W: Array, candidates: Array, replicates: int, clear: float, heights: Array
) -> Plan:
    """With the excess that goes with these heights of the candidates."""
    require(replicates >= 1, "the design", "a replicate", replicates)
    excess = np.maximum(heights - clear * math.sqrt(model.noise.at_centre / replicates), 0.0)
    noise = model.noise.of_a_sample(candidates, heights)
    return plan_with_noise(model, W, candidates, replicates, noise, excess)


def plan_with_noise(
    model: Model,
    W: Array,
    candidates: Array,
    replicates: int,
    noise: tuple[Array, Array],
    excess: Array,
) -> Plan:
    """`noise` is that of one sample at the candidates, as `Noise.of_a_sample` gives it."""
    jet, (white, common) = jet_at(np.zeros(candidates.shape[1])), noise
    values = [value_at(model.frame.w(x)) for x in candidates]
    V, k = posterior.covariance(model, jet + values), len(jet)
    jitter = model.jitter * np.diag(model.kernel.covariance(values, values))
    own = white / replicates + model.noise.departures(excess) + jitter
    return Plan(W @ V[:k, k:], V[k:, k:], own, common / replicates)


def greedy(plan: Plan, chances: Array, groups: int, size: int) -> list[list[int]]:
    """Each pick maximises chance⁴ · gain. Candidate 0, the centre, leads any group of several."""
    require(groups >= 1 and size >= 1, "the design", "a point to pick", (groups, size))
    chosen: list[list[int]] = []
    for _ in range(groups):
        group = [0] if size > 1 else []
        while len(group) < size:
            group.append(int(np.argmax(chances**4 * plan.gains(chosen, group))))
        chosen.append(group)
    return chosen


def explained_by(model: Model, cross: Array, rows: Flags) -> float:
    """tr(X C⁻¹ Xᵀ) for a regression on these points alone. `cross` is X for all the calls."""
    kept = rows[model.calls.rows]
    X = cross[:, kept]
    return float(np.trace(X @ np.linalg.solve(model.C[np.ix_(kept, kept)], X.T)))


def group_losses(model: Model, W: Array, groups: Integers, kept: Flags) -> Array:
    """For each group, what the weighted variance gains in a fit without each of its points, summed.

    `groups` has the group of each live point, and `kept` says which groups are still in the fit.
    """
    cross = W @ model.with_calls(jet_at(np.zeros(len(model.frame.centre))))
    rows, losses = kept[groups], np.zeros(len(kept))
    for row in np.flatnonzero(rows):
        without = rows & (np.arange(len(rows)) != row)
        losses[groups[row]] += explained_by(model, cross, rows) - explained_by(
            model, cross, without
        )
    return losses


def thinned(model: Model, W: Array, groups: Integers, spared: Flags, count: int) -> Flags:
    """The groups that are kept. `count` times, the one with the least loss goes; `spared` last."""
    require(0 <= count <= len(spared), "thinning", "no more to drop than there are", count)
    kept = np.ones(len(spared), np.bool_)
    for _ in range(count):
        losses = group_losses(model, W, groups, kept)
        kept[min((spared[g], losses[g], g) for g in np.flatnonzero(kept))[2]] = False
    return kept
