"""What the models say at other points than the answer, and how far that may be off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import NoisyRows
from dfssqp_fast.core.types import Floats, State
from dfssqp_fast.inputs.variables import Variables
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.inference.covariance import across_the_face
from dfssqp_fast.methods.model.refit import refit
from dfssqp_fast.methods.model.regression import cache
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Models
from dfssqp_fast.methods.model.space.coordinates import Box
from dfssqp_fast.methods.model.state import arithmetic

_AT_A_TIME = 128
"""Points in one sandwich, whose cost grows with their square."""
_TWO_SIDES = np.array([[-2.0], [2.0]])
"""Standard errors of a level, at about the ends of its 95% interval."""


@dataclass(frozen=True)
class Predictor:
    """The model of each of the k outputs about an answer, in the free variables.

    Attributes:
        conflicts: how far each model is from the answer's own value, where that is beyond doubt,
            and else zero, (k,).
    """

    models: Models
    conflicts: Floats

    @classmethod
    def of(cls, models: Models, x: Floats, values: Floats, stderr: Floats) -> Predictor:
        """For the answer x, whose outputs have these `values` and errors.

        The models are as rough as for a level from a table, since a point may lie anywhere.
        """
        with arithmetic():
            rough = tuple(across_the_face(model, x, settings.ROUGHNESS) for model in models)
            means, errors = np.squeeze(cls(rough, np.zeros(len(rough))).at(x[None]), axis=1)
            apart = np.abs(means - values)
            doubt = settings.CLEAR * np.hypot(errors, stderr) + settings.PRECISION * np.abs(means)
        return cls(rough, np.where(apart > doubt, apart, 0.0))

    def at(self, points: Floats) -> Floats:
        """The outputs' means and their standard errors at n points, (2, n, k)."""
        found = np.empty((2, len(points), len(self.models)))
        with arithmetic():
            for j, model in enumerate(self.models):
                for first in range(0, len(points), _AT_A_TIME):
                    part = slice(first, first + _AT_A_TIME)
                    found[:, part, j] = band(model, model.coordinates.of(points[part]))[:2]
        found[1] = np.hypot(found[1], self.conflicts)
        return found


def restored_models(fit: State | None) -> Models | None:
    """Those of `Worth.fit`; None if there is none, or it is of another version."""
    if fit is None:
        return None
    try:
        with arithmetic():
            return cache.restored(fit["fit"], Groups(**fit["groups"]), Box(**fit["box"]))
    except (LookupError, TypeError):
        return None


def fresh_models(calls: Evaluations, variables: Variables, noisy: NoisyRows) -> Models | None:
    """About `variables.start`; None if there is nothing to fit."""
    try:
        with arithmetic():
            return refit(calls, variables, noisy if noisy.lower.size else None)[0]
    except InputError:
        return None


def band(model: Posterior, w: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean at the points w, its standard error, and that of its rise from the centre.

    A variance is the posterior's plus the sandwich's excess, plus the misfit that the model allows
    so high above the valley.
    """
    both = np.vstack((np.zeros(w.shape[1]), w))
    cross = model.kernel.between(both, model.w)
    whitened, levels = model.whiten(cross), cross[1:] @ model.weights
    cov = model.kernel.between(both, both) - whitened @ whitened.T
    added = model.sandwich(whitened)[0]
    variances = np.abs(_of_values_and_rises(cov)) + np.maximum(_of_values_and_rises(added), 0.0)
    variances += model.errors_of_calls(model.coordinates.point(w), levels)[2]
    stderr, rise_stderr = (_in_users_unit(model, levels, sd) for sd in np.sqrt(variances))
    return model.observation.values(levels), stderr, rise_stderr


def _of_values_and_rises(cov: Floats) -> Floats:
    """The variances of all values but the first, and of their differences from it."""
    own = cov.diagonal()[1:]
    return np.array([own, own - 2 * cov[0, 1:] + cov[0, 0]])


def _in_users_unit(model: Posterior, levels: Floats, errors: Floats) -> Floats:
    """By the longer side of the interval, since a chance near 0 or 1 has almost no slope."""
    values = model.observation.values
    return np.asarray(np.abs(values(levels + _TWO_SIDES * errors) - values(levels)).max(axis=0) / 2)
