"""Fitting an output of 0s and 1s: the same regression on the logit scale, by Laplace's method.

A chance levels off at 0 and at 1, and its noise is known from its mean. A regression of the values
themselves would take rare events for outliers, and a run of equal values for an exact law.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import expit, logit

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.hyperparameters import Prior, carried_over, most_probable
from dfssqp_fast.methods.model.regression.likelihood import Likelihood, factorise
from dfssqp_fast.methods.model.regression.observations import Binary, outcome_variance
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.space.coordinates import Box, standardised


@dataclass(frozen=True)
class BinaryOutput:
    """Output number `index`, whose chance of a 1 has these `limits` between 0 and 1."""

    index: int
    limits: tuple[float, ...]

    def fit(
        self, groups: Groups, box: Box, centre: Floats, previous: Posterior | None, afresh: bool
    ) -> Posterior:
        """With its trend about `centre`, and its level 0 at the limit that is nearer there."""
        counts, shares = groups.counts[groups.live], np.clip(groups.y[:, self.index], 0, 1)
        guess = shares.mean() if previous is None else previous.values(centre[None])[0]
        limit = min(self.limits, key=lambda each: abs(each - guess))
        logits = np.full(shares.size, logit((counts @ shares + 0.5) / (counts.sum() + 1)))
        warps = 0 * centre if previous is None else previous.warps
        standard, none = standardised(box, warps, centre, groups.x), 0 * shares
        data = Data(groups, self.index, box, standard, Binary(logit(limit), logits), none, none)
        prior = Prior.of(data)
        theta = prior.mean if previous is None else carried_over(previous.likelihood, data)
        theta = np.clip(theta, prior.lower, prior.upper)
        theta = most_probable(_at_mode(data, theta), [(theta, settings.REFIT_STEPS)]).theta
        return Posterior.of(Likelihood(_at_mode(data, theta), theta))

    def are_wild(self, values: Floats, model: Posterior | None) -> Mask:
        return np.zeros(values.size, np.bool_)


def _at_mode(data: Data, theta: Floats) -> Data:
    """Linearised about the most probable logits, which Newton's method finds from the limit.

    A point's `excess` is its distance from the limit, as the logit is only a guess at the link.
    """
    likelihood, groups, origin = Likelihood(data, theta), data.groups, data.observation.origin
    prior = likelihood.kernel.between(likelihood.w, likelihood.w)
    counts, shares = groups.counts[groups.live], np.clip(groups.y[:, data.output], 0, 1)

    def loss(weights: Floats) -> float:
        logits = origin + (levels := prior @ weights)
        return float(counts @ (np.logaddexp(0, logits) - shares * logits) + weights @ levels / 2)

    weights = np.zeros(len(prior))
    for _ in range(2 * settings.NEWTON_STEPS):
        logits = origin + (levels := prior @ weights)
        variances = outcome_variance(logits)
        factor = factorise(prior + np.diag(1 / counts / variances))
        step = cho_solve((factor, True), levels + (shares - expit(logits)) / variances) - weights
        better = min((weights + length * step for length in (1.0, 0.4, 0.1, 0.02)), key=loss)
        gain, weights = loss(weights) - loss(better), better
        if gain < settings.MODE_TOLERANCE:
            break
    return replace(
        data, observation=Binary(origin, origin + prior @ weights), excess=np.abs(prior @ weights)
    )
