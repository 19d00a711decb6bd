"""The model of a row of 0s and 1s: the same regression on the logit scale, by Laplace's method.

A chance levels off at 0 and at 1, and its noise is known from its mean. A regression of the values
themselves would take rare events for outliers, and a run of equal values for an exact law.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import expit, logit

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box, standardised
from dfssqp_fast.methods.model.hyperparameters import Prior, most_probable
from dfssqp_fast.methods.model.likelihood import Data, Likelihood, factorise, outcome_variance
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.record import Record
from dfssqp_fast.methods.model.regression import carried_over


def regress_chance(
    record: Record, box: Box, centre: Floats, previous: Posterior | None, limit: float
) -> Posterior:
    """The model of the logit of the chance of a 1, less that of `limit`, about `centre`."""
    counts, none = record.counts[record.live], np.zeros(record.y.size)
    overall = logit((counts @ np.clip(record.y, 0, 1) + 0.5) / (counts.sum() + 1))
    warps = 0 * centre if previous is None else previous.fit.theta[previous.fit.data.layout.warps]
    coordinates = standardised(box, warps, centre, record.x)
    data = Data(record, box, coordinates, logit(limit), 1.0, none, none, none + overall)
    prior = Prior.of(data)
    theta = prior.mean if previous is None else carried_over(previous.fit, data)
    theta = np.clip(theta, prior.lower, prior.upper)
    theta = most_probable(_at_mode(data, theta), [(theta, settings.REFIT_STEPS)]).theta
    return Posterior.of(Likelihood(_at_mode(data, theta), theta))


def _at_mode(data: Data, theta: Floats) -> Data:
    """Linearised about the most probable logits, which Newton's method finds from the limit.

    A row's `excess` is its distance from the limit, as the logit is only a guess at the true link.
    """
    fit, record = Likelihood(data, theta), data.record
    w = fit.coordinates.of(record.x)
    prior = fit.kernel.between(w, w)
    counts, shares = record.counts[record.live], np.clip(record.y, 0, 1)

    def loss(weights: Floats) -> float:
        logits = data.level + (levels := prior @ weights)
        return float(counts @ (np.logaddexp(0, logits) - shares * logits) + weights @ levels / 2)

    weights = np.zeros(len(w))
    for _ in range(2 * settings.NEWTON_STEPS):
        logits = data.level + (levels := prior @ weights)
        variances = outcome_variance(logits)
        factor = factorise(prior + np.diag(1 / counts / variances))
        step = cho_solve((factor, True), levels + (shares - expit(logits)) / variances) - weights
        better = min((weights + length * step for length in (1.0, 0.4, 0.1, 0.02)), key=loss)
        gain, weights = loss(weights) - loss(better), better
        if gain < settings.FIT_TOLERANCE**4:
            break
    return replace(data, logits=data.level + prior @ weights, excess=np.abs(prior @ weights))
