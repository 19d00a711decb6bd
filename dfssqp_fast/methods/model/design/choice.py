"""Where to evaluate next: the candidates that say the most about the minimiser."""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import blas

from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design.schedule import BatchShape
from dfssqp_fast.methods.model.design.targets import targets
from dfssqp_fast.methods.model.regression.posterior import Functionals, Posterior
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.space.domain import Domain


def choose(local: LocalModel, domain: Domain, points: Floats, shape: BatchShape) -> Ints:
    """Greedily, the `points` that most reduce the targets' weighted variance, (groups, size).

    The first of `points` is the centre. It leads each group that shares samples, since a single
    value says nothing where each sample has its own level.
    """
    plan = Plan(local, points, shape)
    worth = worth_of(domain, points)
    picks = np.zeros((shape.groups, shape.size), np.int64)
    for group, place in np.ndindex(picks.shape):
        if place == 0:
            plan.start_group()
        if place > 0 or shape.size == 1:
            picks[group, place] = np.fmax(worth * plan.gains(), 0.0).argmax()
        plan.add(int(picks[group, place]))
    return picks


def worth_of(domain: Domain, points: Floats) -> Floats:
    """What a gain at each point counts for. A failure gains nothing, and its chance is unsure."""
    return domain.chance(points) ** 4


class Plan:
    """The points picked so far, and what each further one would teach of all the outputs."""

    def __init__(self, local: LocalModel, points: Floats, shape: BatchShape) -> None:
        self._outputs = [
            _OutputPlan(term.model, derivatives, weights, points, shape)
            for term, derivatives, weights in targets(local)
        ]

    def start_group(self) -> None:
        for output in self._outputs:
            output.start_group()

    def gains(self) -> Floats:
        """How much each candidate would take off the targets' weighted variance."""
        return functools.reduce(np.add, [output.gains() for output in self._outputs])

    def add(self, pick: int) -> None:
        for output in self._outputs:
            output.add(pick)


class _OutputPlan:
    """The covariances among one output's targets and the candidates, given the picks so far.

    Each is kept twice: for the output's mean, and for its values on the current group's samples.
    Without `sample=` the two are the same arrays.
    """

    def __init__(
        self,
        model: Posterior,
        derivatives: Functionals,
        weights: Floats,
        points: Floats,
        shape: BatchShape,
    ) -> None:
        self._kernel, self._w = model.kernel, model.coordinates.of(np.asfortranarray(points))
        levels, self._variances, self._whitened = model.moments(self._w)
        own, size, misfit = model.errors_of_calls(points, levels, self._variances, shape.replicates)
        rounding = settings.JITTER * model.kernel.variances(self._w)
        self._own = own / shape.replicates + misfit + rounding
        shared = model.noise.shared_among(points, size)
        self._shared = None if shared is None else shared / shape.replicates

        explained = model.whitened(derivatives) @ self._whitened.T
        self._effects = model.with_values(derivatives, self._w) - explained
        self._effects *= np.sqrt(weights)[:, None]
        # A Cholesky factor, which grows with each pick.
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
        subtract_outer(self._effects, effect, factors[count])
        self._variances -= factors[count] ** 2
        if self._shared is not None:
            factor = (covariance + self._shared[pick] - within[:, pick] @ within) / sd
            self._group_factors[count - first] = factor
            subtract_outer(self._group_effects, effect, factor)
            self._group_variances -= factor**2
        self._count += 1


def subtract_outer(matrix: Floats, left: Floats, right: Floats) -> None:
    """matrix −= left rightᵀ, for a C-ordered matrix."""
    if matrix.size:
        blas.dger(-1.0, right, left, a=matrix.T, overwrite_a=True)
