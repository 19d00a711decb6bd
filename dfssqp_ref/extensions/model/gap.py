"""How much is left to gain: the law from which the gap is drawn, and the bound from the draws."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import posterior
from dfssqp_ref.extensions.model.effects import HigherTerms
from dfssqp_ref.extensions.model.kernel import value_at


def changes(higher: HigherTerms, points: Array, fewest_samples: float) -> tuple[Array, Array]:
    """The mean and covariance of f(x) − f(centre) at the points x, with the higher terms' error.

    Each variance gains its sandwich correction if that is positive, and the correlations stay. All
    is then multiplied by 1 + `fewest_samples` / (the samples in the fit).
    """
    model, n = higher.model, len(points)
    values = [value_at(model.frame.w(x)) for x in (*points, model.frame.centre)]
    D = np.column_stack((np.eye(n), -np.ones(n)))
    cov = D @ (posterior.covariance(model, values) + higher.covariance(values)) @ D.T
    corrections = np.diag(
        posterior.sandwich_correction(model, D @ posterior.influence(model, values))
    )
    pairs = zip(corrections, np.diag(cov), strict=True)
    W = np.diag([math.sqrt(1 + max(more, 0) / own) if own > 0 else 1.0 for more, own in pairs])
    factor = 1 + fewest_samples / len(set(model.calls.samples.tolist()))
    return D @ posterior.mean(model, values), factor * W @ cov @ W


def bound(draws: Sequence[float], alpha: float) -> float:
    """The least of n draws that has at least (1 − alpha)(n + 1) of them at or below it.

    One more draw of the same law exceeds it with a chance of at most alpha. It is infinite if the
    draws are too few for that.
    """
    require(len(draws) > 0 and 0 < alpha < 1, "the gap's bound", "draws, and 0 < alpha < 1", alpha)
    needed = (1 - alpha) * (len(draws) + 1)
    return min((g for g in draws if sum(each <= g for each in draws) >= needed), default=math.inf)
