"""The evidence that some points share an error which a fit has not allowed for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Ints
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior

_VARIANCES = np.logspace(-2, 10, 73)
"""Those that are tried, in units of the best-measured effect's own variance."""


@dataclass(frozen=True)
class Effect:
    """The likeliest variance of a random effect, and its gain in log likelihood over none."""

    variance: float
    evidence: float

    @property
    def is_shown(self) -> bool:
        return self.evidence > settings.EVIDENCE


def likeliest_effect(whitened: Floats, residuals: Floats, present: float = 0.0) -> Effect:
    """Of independent coefficients on q columns, which are `whitened` like the `residuals`, (q, n).

    The whitening already allows for the variance `present`. With λ the eigenvalues of the columns'
    products and c the residuals' components, a further variance δ gains
    ½ Σ (δc² / (1 + δλ) − log(1 + δλ)).
    """
    values, vectors = np.linalg.eigh(whitened @ whitened.T)
    squares = (vectors.T @ whitened @ residuals) ** 2
    variances = np.append(0.0, _VARIANCES / max(values.max(), 1e-300))
    further = (variances - present)[:, None]
    factors = np.maximum(1 + further * values, settings.JITTER)
    gains = np.nan_to_num((further * squares / factors - np.log(factors)).sum(axis=1) / 2)
    return Effect(float(variances[gains.argmax()]), float(gains.max() - gains[0]))


def shift_between_batches(model: Posterior) -> float:
    """The variance of a level that each batch adds to all its calls; 0 unless it is shown."""
    batches = _batches(model)
    columns = np.equal.outer(np.unique(batches), batches).astype(float)
    if len(columns) < 2:
        return 0.0
    effect = likeliest_effect(model.whiten(columns), model.whitened_levels, model.data.shift)
    return effect.variance if effect.is_shown else 0.0


def earlier_calls_conflict(model: Posterior) -> bool:
    """Whether the earlier calls have other slopes than the run's own. A shift is no conflict."""
    earlier = _batches(model) < 0
    if earlier.all() or not earlier.any():
        return False
    z = model.standard.of(model.groups.x)
    level, *slopes = model.whiten(np.where(earlier, np.vstack((np.ones(len(z)), z.T)), 0.0))
    without_level = slopes - np.outer(np.dot(slopes, level), level) / (level @ level)
    return likeliest_effect(without_level, model.whitened_levels).is_shown


def _batches(model: Posterior) -> Ints:
    return model.groups.batch[np.nonzero(model.groups.live)[0]]
