"""How far each variable can go from the answer, the others following, at a small fitted loss."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.prediction import band
from dfssqp_fast.methods.model.search.aim import Models
from dfssqp_fast.methods.model.state import arithmetic

LOSS_ERRORS = 2.0
"""The fit knows a loss to better than `within` while so many standard errors are below that."""
_STEP = 1e-5
"""Of the differences, in the objective's coordinates."""
_SHORTER = 0.02
"""The first step of a second attempt, which is to stay where the fit is sound."""
_SLACK = 1e-4
"""By which a row may be missed: a share of `within`, or a distance in those coordinates."""


@dataclass(frozen=True)
class Rows:
    """lower ≤ values(points) ≤ upper, where `values` takes (n, d) to (n, m)."""

    values: Callable[[Floats], Floats]
    lower: Floats
    upper: Floats


def near_optimal(models: Models, constraints: Rows, within: float) -> Floats:
    """The range of each free variable, (d, 2); NaN if no point is found that meets every row.

    `models` are about the answer. `constraints` has the noisy rows' limits and then the exact
    rows', and gives the values of the exact ones.
    """
    with arithmetic():
        search = _Search(models, constraints, within)
        for direction in np.vstack((np.eye(search.d), -np.eye(search.d))):
            if not search.go_along(direction):
                search.go_along(_SHORTER * direction)
        if not search.found:
            return np.full((search.d, 2), np.nan)
        points = np.vstack((models[0].centre, search.points(np.array(search.found))))
    return np.column_stack((points.min(axis=0), points.max(axis=0)))


class _Search:
    """SLSQP in the objective's coordinates w, which are zero at the answer.

    Attributes:
        found: each w that was tried and met every row. A search that fails thus claims too little.
    """

    def __init__(self, models: Models, constraints: Rows, within: float) -> None:
        self._models, self._exact, self._within = models, constraints.values, within
        model = models[0]
        self.d, self._at_x = model.centre.size, model.values(model.centre[None])
        self.found: list[Floats] = []
        ends = model.coordinates.of(np.array([model.box.lower, model.box.upper]))
        self._low, self._high = np.fmax(ends[0], -settings.FAR), np.fmin(ends[1], settings.FAR)
        self._lower = np.append([-np.inf, -np.inf], constraints.lower)
        self._upper = np.append([1.0, 1.0], constraints.upper)
        self._latest = np.zeros(self.d), *self._linearised(np.zeros(self.d))
        slopes = np.linalg.norm(self._latest[2][2:], axis=1)
        self._units = np.append([1.0, 1.0], np.where(slopes > 0, slopes, 1.0))
        self._note(*self._latest[:2])

    def points(self, w: Floats) -> Floats:
        """In the user's variables, and on a bound exactly where w is there but for rounding."""
        box, to_point = self._models[0].box, self._models[0].coordinates.point
        x = np.clip(to_point(np.clip(w, self._low, self._high)), box.lower, box.upper)
        for end, bound in ((self._low, box.lower), (self._high, box.upper)):
            x = np.where((np.abs(w - end) < _STEP**2) & (np.abs(end) < settings.FAR), bound, x)
        return x

    def go_along(self, direction: Floats) -> bool:
        """Whether the search converged. Its first step is about as long as `direction`."""
        is_equality = self._lower == self._upper
        sides = [
            ("eq", is_equality, self._lower, 1.0),
            ("ineq", ~is_equality & np.isfinite(self._lower), self._lower, 1.0),
            ("ineq", ~is_equality & np.isfinite(self._upper), self._upper, -1.0),
        ]
        ended = optimize.minimize(  # type: ignore[call-overload]
            lambda w: -float(direction @ w),
            np.zeros(self.d),
            jac=lambda w: -direction,
            method="SLSQP",
            bounds=optimize.Bounds(self._low, self._high),
            constraints=[self._for_scipy(*side) for side in sides if side[1].any()],
            tol=_SLACK / 10,
        )
        return bool(ended.success)

    def _for_scipy(self, kind: str, rows: Mask, limits: Floats, sign: float) -> Any:
        factors = sign / self._units[rows]
        return {
            "type": kind,
            "fun": lambda w: factors * (self._at(w)[0] - limits)[rows],
            "jac": lambda w: factors[:, None] * self._at(w)[1][rows],
        }

    def _at(self, w: Floats) -> tuple[Floats, Floats]:
        if not np.array_equal(w, self._latest[0]) and np.isfinite(w).all():
            self._latest = w.copy(), *self._linearised(w)
            self._note(*self._latest[:2])
        return self._latest[1:]

    def _note(self, w: Floats, values: Floats) -> None:
        if (np.maximum(self._lower - values, values - self._upper) <= _SLACK * self._units).all():
            self.found.append(w)

    def _linearised(self, w: Floats) -> tuple[Floats, Floats]:
        """The rows at w, and their Jacobian by differences that stay within the bounds."""
        steps = np.where(w + _STEP <= self._high, _STEP, -_STEP)
        values = self._rows(np.vstack((w, w + np.diag(steps))))
        return values[0], (values[1:] - values[0]).T / steps

    def _rows(self, w: Floats) -> Floats:
        """The loss and its doubt as shares of `within`, then the noisy rows and the exact ones."""
        x, (objective, *limited) = self.points(w), self._models
        means, _, errors = band(objective, w)
        loss, doubt = (means - self._at_x) / self._within, LOSS_ERRORS * errors / self._within
        return np.column_stack((loss, doubt**2, *(m.values(x) for m in limited), self._exact(x)))
