"""Each variable's own terms beyond the quadratic, as a further error of the fit.

The remainder has one size in all directions, so it misses a variable that bends by itself. And
four levels of a variable cannot show its fourth power: the likelihood then finds no remainder,
although the points could not have refuted one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.regression.random_effects import likeliest_effect

_DEGREES = np.arange(3, 8)
_STEP = 1e-5
"""By which a slope is differenced."""
_GRID = np.linspace(-1, 1, 9)


@dataclass(frozen=True)
class HigherTerms:
    """Chebyshev polynomials in each variable over the points' range, with unknown coefficients.

    Attributes:
        ends: that range in the model's coordinates, (2, d).
        whitened: the terms at the live points, (q, n).
        root: a square root of the coefficients' mean squares and products, (q, q + 1).
    """

    model: Posterior
    ends: Floats
    whitened: Floats
    root: Floats

    @classmethod
    def of(cls, model: Posterior) -> HigherTerms:
        """A term of degree k may be HIGHER_TERMS^(k − 2) of its variable's own rise.

        In those units, the points give a combination of terms the information λ. It counts with
        the variance 1 / (1 + λ)², which is next to nothing if they could have shown it. It also
        counts as far as they do show it: with its posterior variance and squared mean under the
        likeliest variance τ ≤ 1 of all the terms.
        """
        ends, d = np.array([model.w.min(axis=0), model.w.max(axis=0)]), model.w.shape[1]
        lines = ends.mean(axis=0) + np.ptp(ends, axis=0) / 2 * _GRID[:, None]
        rises = np.ptp(model.mean((lines[:, :, None] * np.eye(d)).reshape(-1, d)).reshape(-1, d), 0)
        sd = np.outer(rises / 2, settings.HIGHER_TERMS ** (_DEGREES - 2.0)).ravel()
        whitened = model.whiten(_terms(model.w, ends).T)
        columns, residuals = sd[:, None] * whitened, model.whitened_levels
        information, axes = np.linalg.eigh(columns @ columns.T)
        tau = min(likeliest_effect(columns, residuals).variance, 1.0)
        shown = tau / (1 + tau * np.abs(information))
        spread = axes * np.sqrt(shown + (1 + np.abs(information)) ** -2.0)
        mean = axes @ (shown * (axes.T @ columns @ residuals))
        return cls(model, ends, whitened, sd[:, None] * np.column_stack((spread, mean)))

    def errors(self, w: Floats, whitened: Floats) -> Floats:
        """The fit's error at the points w for each of some unit normals, (n, q + 1).

        `whitened` holds those points' whitened covariances with the live ones.
        """
        return np.asarray((_terms(w, self.ends) - whitened @ self.whitened.T) @ self.root)

    def at_centre(self) -> Floats:
        """The covariance that they add to the level and the slopes at the centre."""
        d = self.ends.shape[1]
        terms = _terms(np.vstack((np.zeros(d), _STEP * np.eye(d))), self.ends)
        is_within = (self.ends[0] < -_STEP) & (self.ends[1] > _STEP)  # else on a bound, mostly
        terms[1:] = (terms[1:] - terms[0]) / _STEP * is_within[:, None]
        errors = (terms - self.model.whitened_centre @ self.whitened.T) @ self.root
        return np.asarray(errors @ errors.T)


def _terms(w: Floats, ends: Floats) -> Floats:
    """(n, q). Beyond the points' range they stay as they are at its ends."""
    u = np.nan_to_num(2 * (w - ends[0]) / np.ptp(ends, axis=0) - 1).clip(-1, 1)
    return np.asarray(chebvander(u, _DEGREES[-1])[..., _DEGREES].reshape(len(w), -1))
