"""The chance that a call at a point is of use: that it gives a value which the model explains."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model.coordinates import Frame
from dfssqp_ref.extensions.model.regression import Flags


def logistic_fit(features: Array, shares: Array, variance: float) -> tuple[Array, float]:
    """β, and the least ‖β‖² / (2 variance) − Σ [s log p + (1 − s) log(1 − p)], p = σ(φᵀβ)."""
    require(bool(np.all((shares >= 0) & (shares <= 1))), "the domain", "shares in [0, 1]", shares)

    def loss(beta: Array) -> float:
        t = features @ beta
        fit = shares @ log_expit(t) + (1 - shares) @ log_expit(-t)
        return float(beta @ beta / (2 * variance) - fit)

    def gradient(beta: Array) -> Array:
        return np.array(beta / variance - features.T @ (shares - expit(features @ beta)))

    beta = np.array(minimize(loss, np.zeros(features.shape[1]), jac=gradient, tol=1e-10).x)
    return beta, loss(beta)


@dataclass(frozen=True)
class Domain:
    """The points that were called, and a `frame` that standardises them.

    Attributes:
        calls, useful: how many calls each point had, and how many were of use.
        violates: whether it breaks a constraint.
        broad: the prior variance of each coefficient.
    """

    frame: Frame
    points: Array
    calls: Array
    useful: Array
    violates: Flags
    broad: float
    clear: float

    def features(self, x: Array, violates: bool) -> Array:
        """φ = (1, violates, z, z² / 4)."""
        z = self.frame.w(x)
        return np.array([1.0, violates, *z, *(z**2 / 4)])

    @cached_property
    def beta(self) -> Array:
        """Each point counts once, with its share of useful calls. Violating can only do harm.

        The constant stands alone unless the rest lower the loss by `clear` + ½ for each feature.
        """
        table = np.array(list(map(self.features, self.points, self.violates)))
        shares, columns = self.useful / self.calls, np.arange(table.shape[1])
        beta, loss = logistic_fit(table, shares, self.broad)
        if beta[1] > 0:
            beta, loss = logistic_fit(table * (columns != 1), shares, self.broad)
        constant, constant_loss = logistic_fit(table * (columns == 0), shares, self.broad)
        return beta if constant_loss - loss > len(columns) / 2 + self.clear else constant

    def regression(self, x: Array, violates: bool) -> float:
        """p = σ(φᵀβ)."""
        return float(expit(self.features(x, violates) @ self.beta))

    def chance(self, x: Array, violates: bool) -> float:
        """min(p, (useful + 2) / (calls + 2 / p)) over the usual p; at most 1.

        The counts are those at the nearest called points, if these agree with x in `violates`. The
        usual p is its mean over the called points, weighted by their shares of useful calls.
        """
        if np.array_equal(self.useful, self.calls):
            return 1.0
        distances = np.array([math.dist(self.frame.w(x), self.frame.w(y)) for y in self.points])
        counted = (distances == min(distances)) & (self.violates == violates)
        p, shares = self.regression(x, violates), self.useful / self.calls
        usual = shares @ np.array(list(map(self.regression, self.points, self.violates)))
        nearby = (sum(self.useful[counted]) + 2) / (sum(self.calls[counted]) + 2 / p)
        return float(min(min(p, nearby) / (usual / sum(shares)), 1.0))
