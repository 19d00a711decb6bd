"""A row of 0s and 1s: a regression of the logit of its mean, by Laplace's approximation.

`level` is the logit at level 0, which is that of the limit.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model.regression import Calls


def logit(p: float) -> float:
    require(0 < p < 1, "the logit", "a chance between 0 and 1", p)
    return math.log(p / (1 - p))


def chance(logits: Array) -> Array:
    """p = 1 / (1 + e^−η)."""
    return np.array((1 + np.tanh(logits / 2)) / 2)


def variance(logits: Array, precision: float) -> Array:
    """v = p(1 − p) + `precision`: the variance of an outcome, and the derivative of p in η."""
    return np.array(chance(logits) * chance(-logits) + precision)


def level(lower: float, upper: float, guess: float) -> float:
    """The logit of the limit nearest to `guess`, among those strictly between 0 and 1."""
    inner = [limit for limit in (lower, upper) if 0 < limit < 1]
    require(len(inner) > 0, "a chance", "a limit between 0 and 1", (lower, upper))
    return logit(min(inner, key=lambda limit: abs(limit - guess)))


def mode(K: Array, level: float, outcomes: Calls) -> Array:
    """The most probable logits η, under the prior N(level, K) and independent outcomes.

    They solve η = level + K Eᵀ(outcomes − E p(η)). Newton's steps are cut to a length of 1.
    """
    E, logits = outcomes.incidence, np.full(len(K), level)
    for _ in range(1000):
        gap = level + K @ E.T @ (outcomes.y - E @ chance(logits)) - logits
        step = np.linalg.solve(np.eye(len(K)) + K @ E.T @ E @ np.diag(variance(logits, 0.0)), gap)
        logits = logits + step / max(1.0, *np.abs(step))
        if max(np.abs(step)) < 1e-8:
            break
    require(max(np.abs(step)) < 1e-6, "the mode", "Newton's method to converge", step)
    return logits


def linearised(outcomes: Calls, logits: Array, level: float, precision: float) -> Calls:
    """Each outcome becomes its *working value*, η − level + (outcome − p) / v.

    That has the variance 1 / v. A point's height is zero, and its excess is |η − level|.
    """
    require(set(outcomes.y.tolist()) <= {0.0, 1.0}, "a chance", "only 0s and 1s", outcomes.y)
    at, v = logits[outcomes.rows], variance(logits, precision)
    y = at - level + (outcomes.y - chance(at)) / v[outcomes.rows]
    excess = np.abs(logits - level)
    return replace(outcomes, heights=0 * logits, excess=excess, y=y, known=1 / np.sqrt(v))


def misfit(points: int, link_misfit: float) -> float:
    """`link_misfit` for each of n points, so that their mean departure has that misfit."""
    return points * link_misfit


def noise_ranges(size: int) -> list[tuple[float, float]]:
    """Of the white variance and then of a sample's level, in groups of `size`, over 1 / v.

    The lower ends sum to 1, so a call never has less than the variance of an outcome.
    """
    return [(1 / size, 1.0), (1 - 1 / size, 1.0)] if size > 1 else [(1.0, 1.0)]


def moderated(logits: Array, variances: Array) -> Array:
    """η / √(1 + π var η / 8): about the logit of the expected chance, when η is unsure."""
    return np.array(logits / np.sqrt(1 + math.pi * variances / 8))


def error_at_limit(estimate: float, error: float, limit: float) -> float:
    """The error of a logit that puts `estimate` as many errors from `limit` as Wilson's test does.

    The estimate p is worth n = 1 / (error² p(1 − p)) outcomes. At the limit's chance q, their mean
    has the variance q(1 − q) / n.
    """
    if abs(estimate - limit) < 1e-6:
        return error
    p, not_p, q, not_q = chance(np.array([estimate, -estimate, limit, -limit]))
    n = 1 / (error**2 * p * not_p)
    score = (p - q) / math.sqrt(q * not_q / n)
    return float((estimate - limit) / score)
