"""Finding the variables that do not matter.

The iterate wanders along such a variable until the noise shows it a dip, and stays there. So the
curvature alone would often pass for a true one.
"""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.face import LocalModel


def idle_axes(local: LocalModel) -> Mask:
    """The axes that lie mostly along variables on which neither f nor a held row depends."""
    region, exact = local.region, local.held.copy()
    exact[region.noisy] = False
    fitted = region.noisy_curvature(local.at.point, local.active_set.multipliers[region.noisy])
    bending = (local.lagrangian.hessian - (local.objective.hessian + fitted)).diagonal()
    constrained = local.at.rows[exact].any(axis=0) | (bending != 0)
    largest = np.max([effects(term.model) for term in local.lagrangian_terms], axis=0)
    idle = ~constrained & (largest < settings.RELEVANT)
    return local.axes_along(idle)


def effects(model: Posterior) -> Floats:
    """The largest change in f from moving each variable alone, in standard deviations."""
    changes, errors = _changes(model)
    return np.asarray((changes / errors).max(axis=0))


def effect_sizes(model: Posterior) -> Floats:
    """That change and its error in the user's unit, (d, 2); the largest beyond doubt, if any is."""
    changes, errors = _changes(model)
    are_clear = changes >= settings.RELEVANT * errors
    move = np.argmax(np.where(are_clear | ~are_clear.any(axis=0), changes + errors, -1.0), axis=0)
    change, error = np.array([changes, errors])[:, move, np.arange(move.size)]
    observation, here = model.observation, model.at_centre[0][0]
    size = observation.values(here + change) - observation.values(here)
    return np.column_stack((size, error * observation.slopes(here + change)))


def _changes(model: Posterior) -> tuple[Floats, Floats]:
    """The sizes and errors of the changes towards both ends of the points' range, (moves, d)."""
    kernel, points, d = model.kernel, model.w, model.w.shape[1]
    ends = np.array([points.min(axis=0), points.max(axis=0)])
    moves = np.vstack([ends / 2**halvings for halvings in range(4)])
    w, centre = (moves[:, :, None] * np.eye(d)).reshape(-1, d), np.zeros((1, d))
    cross = kernel.between(w, points) - kernel.between(centre, points)
    prior = kernel.variances(w) - 2 * kernel.between(w, centre)[:, 0] + kernel.variances(centre)
    variances = np.abs(prior - (model.whiten(cross) ** 2).sum(axis=1))
    variances += settings.JITTER * kernel.variances(w)
    return np.abs(cross @ model.weights).reshape(-1, d), np.sqrt(variances).reshape(-1, d)
