"""Where calls are of use: a logistic regression on the ones that failed or fell off a cliff."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import expit

from dfssqp_fast.core.task import Constraints
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Coordinates, standardised
from dfssqp_fast.methods.model.posterior import Posterior


@dataclass(frozen=True)
class Domain:
    """The chance that a call gives a value that the model can use.

    Attributes:
        tried: the coordinates of the points that were called; None while every call was of use.
        calls, useful: how many calls were made at each, and how many of them were of use.
        violated: 1 where such a point violates a constraint.
        weights: of the logistic regression's features.
        best: its mean chance at the points where calls were of use.
    """

    coordinates: Coordinates
    constraints: Constraints
    tried: Floats | None = None
    calls: Floats = field(default_factory=lambda: np.zeros(0))
    useful: Floats = field(default_factory=lambda: np.zeros(0))
    violated: Floats = field(default_factory=lambda: np.zeros(0))
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    best: float = 1.0

    @classmethod
    def of(
        cls, model: Posterior, constraints: Constraints, others: Sequence[Posterior] = ()
    ) -> Domain:
        """`others` model the noisy rows, whose cliffs count as the objective's do."""
        data = model.fit.data
        record, called = data.record, data.record.calls > 0
        useful = record.counts.copy()
        for each in (model, *(other for other in others if other.fit.data.logits is None)):
            useful[record.live] *= ~unexplained(each)
        points, calls, useful = record.points[called], record.calls[called], useful[called]
        if (useful == calls).all():
            return cls(model.coordinates, constraints)
        warps = model.fit.theta[data.layout.warps]
        blank = cls(standardised(data.box, warps, model.coordinates.centre, points), constraints)
        tried = blank.coordinates.of(points)
        violated = blank._violates(points)
        features = _features(tried, violated)
        weights = _credible_weights(features, useful / calls)
        best = float(np.average(expit(features @ weights), weights=useful / calls))
        return cls(blank.coordinates, constraints, tried, calls, useful, violated, weights, best)

    def chance(self, points: Floats, feasible: bool = False) -> Floats:
        """Relative to `best`, so that failures that strike anywhere alike count for nothing.

        The regression misses a thin edge, so the calls at the nearest point can lower the chance.
        """
        if self.tried is None:
            return np.ones(len(points))
        u = self.coordinates.of(points)
        violates = np.zeros(len(points)) if feasible else self._violates(points)
        broadly = expit(_features(u, violates) @ self.weights)
        distances = cdist(u, self.tried, "sqeuclidean")
        nearest = distances <= distances.min(axis=1, keepdims=True)
        nearest &= self.violated == violates[:, None]
        # The regression counts as two calls of use, so that stray failures bar no point.
        nearby = (nearest @ self.useful + 2) / (nearest @ self.calls + 2 / broadly)
        return np.asarray(np.minimum(np.minimum(broadly, nearby) / self.best, 1.0))

    def allows(self, points: Floats) -> Mask:
        """Whether the iterate may go to each of these points, were they feasible."""
        return self.chance(points, feasible=True) >= 0.5

    def _violates(self, points: Floats) -> Floats:
        rows = self.constraints
        if rows.lower.size == 0:
            return np.zeros(len(points))
        values = rows.values(points)
        slack = settings.PRECISION * np.where(rows.lower == rows.upper, 1 + abs(rows.lower), 0.0)
        met = (values >= rows.lower - slack) & (values <= rows.upper + slack)
        return np.where(met.all(axis=1), 0.0, 1.0)


def _features(u: Floats, violates: Floats) -> Floats:
    return np.column_stack((np.ones(len(u)), violates, u, u * u / 4))


def nearest_between_rows(model: Posterior, x: Floats) -> Floats:
    """The nearest point to x in the convex hull of the rows that were of use."""
    data = model.fit.data
    rows = data.record.x[~unexplained(model)]
    offsets = (rows - x) / data.noise_coordinates.stretch(x)
    # The last equation only sets the weights' sum, so scaling them to 1 loses nothing.
    system = np.vstack((offsets.T, np.ones(len(rows))))
    weights = nnls(system, np.append(np.zeros(x.size), 1.0))[0]
    return np.asarray(weights @ rows / weights.sum())


def unexplained(model: Posterior) -> Mask:
    """The rows whose height the model puts down, for the most part, to misfit."""
    excess = model.fit.data.excess
    return np.asarray((model.fit.misfit * model.weights > excess / 2) & (excess > 1))


def _credible_weights(features: Floats, shares: Floats) -> Floats:
    """Of the regression; of a constant alone, unless the rest explain more than chance would."""
    weights, loss = _logistic_regression(features, shares)
    if weights[1] > 0:  # no simulator works better for being infeasible
        weights, loss = _logistic_regression(features * (np.arange(weights.size) != 1), shares)
    constant, plain_loss = _logistic_regression(features[:, :1], shares)
    if plain_loss - loss > weights.size / 2 + settings.CLEAR:
        return weights
    return np.append(constant, np.zeros(weights.size - 1))


def _logistic_regression(features: Floats, shares: Floats) -> tuple[Floats, float]:
    weights = np.zeros(features.shape[1])
    ridge = np.eye(weights.size) / settings.BROAD

    def loss(weights: Floats) -> float:
        scores = features @ weights
        return float(
            np.logaddexp(0, scores).sum() - shares @ scores + weights @ ridge @ weights / 2
        )

    for _ in range(settings.NEWTON_STEPS):
        chances = expit(features @ weights)
        gradient = (chances - shares) @ features + ridge @ weights
        step = np.linalg.solve((features.T * chances * (1 - chances)) @ features + ridge, gradient)
        weights = min((weights - step, weights - step / 4, weights), key=loss)
    return weights, loss(weights)
