"""Where to evaluate next: the candidates that say the most about the minimiser."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.arrays import lower_triangle
from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.domain import Domain
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.posterior import Functionals
from dfssqp_fast.methods.model.schedule import BatchShape


def targets(local: LocalModel) -> tuple[Functionals, Floats]:
    """The derivatives that decide x and its intervals, and the weight of each one's variance."""
    axes, sizes, model = local.principal[1], local.sizes, local.model
    first, second = lower_triangle(len(axes))
    parts = (
        local.slopes(axes),
        local.curvatures(first, second),
        local.slopes(local.face.normal.T),
    )
    derivatives = Functionals(
        *(np.vstack([getattr(p, name) for p in parts]) for name in ("slope", "left", "right"))
    )
    slope, curvature, normal = np.split(
        model.variances(derivatives)[0] + 1e-300, np.cumsum([len(axes), first.size])
    )
    relative = 1 / sizes[first] / sizes[second]
    blur = max(float(relative @ curvature), (settings.MOST_DOUBT / 2) ** 2 * len(axes), 1e-300)
    weights = (
        1 / sizes / max(float(slope @ (1 / sizes)), 1e-300),
        settings.CURVATURE_WEIGHT * relative / blur,
        settings.MULTIPLIER_WEIGHT / normal / max(normal.size, 1),
    )
    return derivatives, np.concatenate(weights)


def choose(local: LocalModel, domain: Domain, points: Floats, shape: BatchShape) -> Ints:
    """Greedily, the `points` that most reduce the targets' weighted variance, (groups, size).

    The first of `points` is the centre. It leads each group that shares samples, since a single
    value says nothing where each sample has its own level.
    """
    plan = Plan(local, points, shape)
    worth = chance_to_teach(domain, points)
    picks = np.zeros((shape.groups, shape.size), np.int64)
    for group, place in np.ndindex(picks.shape):
        if place == 0:
            plan.start_group()
        if place > 0 or shape.size == 1:
            picks[group, place] = np.argmax(np.nan_to_num(worth * plan.gains()))
        plan.add(int(picks[group, place]))
    return picks


def chance_to_teach(domain: Domain, points: Floats) -> Floats:
    """A failure teaches nothing of the slopes, and its chance is only an estimate."""
    return domain.chance(points) ** 4


class Plan:
    """The covariances among the targets and the candidates, given the points picked so far.

    Each is kept twice: for the mean objective, and for the values on the current group's samples.
    Without `sample=` the two are the same arrays.
    """

    def __init__(self, local: LocalModel, points: Floats, shape: BatchShape) -> None:
        model, noise = local.model, local.model.fit.noise
        self._kernel, self._w = model.kernel, model.coordinates.of(points)
        cross = model.kernel.between(self._w, model.rows)
        self._whitened = model.whiten(cross)
        prior = model.kernel.variances(self._w)
        self._variances = np.abs(prior - (self._whitened**2).sum(axis=1))

        heights = np.maximum(cross @ model.weights - model.at_centre[0][0], 0.0)
        own, shared = noise.among(points, heights)
        stderr = np.sqrt(noise.variance / shape.replicates)
        misfit = noise.misfit * np.maximum(heights - settings.CLEAR * stderr, 0.0) ** 4
        self._own = own / shape.replicates + misfit + settings.JITTER * prior
        self._shared = None if shared is None else shared / shape.replicates

        derivatives, weights = targets(local)
        explained = model.variances(derivatives)[1] @ self._whitened.T
        self._effects = model.with_values(derivatives, self._w) - explained
        self._effects *= np.sqrt(weights)[:, None]
        # Rows of a Cholesky factor, one for each pick.
        self._factors = np.zeros((shape.groups * shape.size, len(points)))
        self._group_factors = np.zeros((shape.size, len(points)))
        self._count = 0

    def start_group(self) -> None:
        self._first = self._count
        self._group_effects, self._group_variances = self._effects, self._variances
        if self._shared is not None:
            self._group_effects = self._effects.copy()
            self._group_variances = self._variances + self._shared.diagonal()

    def gains(self) -> Floats:
        """How much each candidate would take off the targets' weighted variance."""
        total = np.maximum(self._group_variances, 0.0) + self._own
        return np.asarray(np.einsum("kc,kc->c", self._group_effects, self._group_effects) / total)

    def add(self, pick: int) -> None:
        first, count, factors = self._first, self._count, self._factors
        within = self._group_factors[: count - first]
        sd = np.sqrt(max(self._group_variances[pick], 0.0) + self._own[pick])
        covariance = self._kernel.between(self._w[pick : pick + 1], self._w)[0]
        covariance -= (
            self._whitened @ self._whitened[pick] + factors[:first, pick] @ factors[:first]
        )
        factors[count] = (covariance - within[:, pick] @ factors[first:count]) / sd
        effect = self._group_effects[:, pick] / sd
        self._effects -= np.outer(effect, factors[count])
        self._variances -= factors[count] ** 2
        if self._shared is not None:
            factor = (covariance + self._shared[pick] - within[:, pick] @ within) / sd
            self._group_factors[count - first] = factor
            self._group_effects -= np.outer(effect, factor)
            self._group_variances -= factor**2
        self._count += 1
