"""Where calls are of use: a logistic regression on the ones that failed or fell off a cliff."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import expit

from dfssqp_fast.core.task import Constraints
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.space.coordinates import Coordinates


@dataclass(frozen=True)
class Domain:
    """The chance that a call gives a value that the model can use.

    Attributes:
        tried: the coordinates of the points that were called; None while every call was of use.
        calls, useful: how many calls were made at each, and how many of them were of use.
        violated: 1 where such a point violates a constraint.
        weights: the coefficients of the logistic regression.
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
        cls, groups: Groups, explained: Mask, coordinates: Coordinates, constraints: Constraints
    ) -> Domain:
        """A call is of use if it gave values, at one of the live points that are `explained`."""
        called, blank = groups.calls > 0, cls(coordinates, constraints)
        useful = groups.counts * groups.by_group(explained.astype(float))
        points, calls, useful = groups.points[called], groups.calls[called], useful[called]
        if (useful == calls).all():
            return blank
        tried = coordinates.of(points)
        violated = blank._violates(points)
        features = _features(tried, violated)
        weights = _credible_weights(features, useful / calls)
        best = float(np.average(expit(features @ weights), weights=useful / calls))
        return cls(coordinates, constraints, tried, calls, useful, violated, weights, best)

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


def nearest_in_hull(points: Floats, x: Floats, unit: Floats) -> Floats:
    """The nearest point to x in the convex hull of `points`, by distances in `unit`."""
    # The last equation only sets the weights' sum, so scaling them to 1 loses nothing.
    system = np.vstack((((points - x) / unit).T, np.ones(len(points))))
    weights = nnls(system, np.append(np.zeros(x.size), 1.0))[0]
    return np.asarray(weights @ points / weights.sum())


def _credible_weights(features: Floats, shares: Floats) -> Floats:
    """The regression's weights. Only the constant's, unless the rest explain more than chance."""
    weights, loss = _logistic_regression(features, shares)
    if weights[1] > 0:  # no simulator works better for being infeasible
        weights, loss = _logistic_regression(features * (np.arange(weights.size) != 1), shares)
    constant, plain_loss = _logistic_regression(features[:, :1], shares)
    if plain_loss - loss > weights.size / 2 + settings.DOMAIN_EVIDENCE:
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
