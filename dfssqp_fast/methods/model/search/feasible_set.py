"""The feasible set as the models see it: the exact rows, and then the fitted means of the noisy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.task import Constraints, Task
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Aim, Models
from dfssqp_fast.methods.model.space.coordinates import Coordinates
from dfssqp_fast.methods.model.space.trust_region import trust_region

_ROUNDING = 1e-14
"""The rounding error of a fitted level, relative to the sum of its terms' sizes."""


def in_scaled_variables(
    model: Quadratic, coordinates: Coordinates, x: Floats, scale: Floats
) -> Quadratic:
    """Derivatives in the model's coordinates at x, turned into those in scaled variables."""
    gain = scale / coordinates.stretch(x)
    gradient, hessian = gain * model.gradient, model.hessian * (gain[:, None] * gain)
    diagonal_of(hessian)[:] -= coordinates.rate * coordinates.length * gain * gradient
    return Quadratic(gradient, hessian)


def derivatives(model: Posterior, x: Floats, scale: Floats) -> Quadratic:
    """The gradient and the Hessian of the fitted level at x, in scaled variables."""
    w = model.coordinates.of(x)
    gradient = model.kernel.first_order(w, model.w)[1:] @ model.weights
    return in_scaled_variables(Quadratic(gradient, model.hessian(w)), model.coordinates, x, scale)


@dataclass
class _AllRows:
    """Implements `core.task.Constraints`. `limits` are those of the noisy rows, (2, k − 1)."""

    exact: Constraints
    models: Models
    limits: Floats
    lower: Floats
    upper: Floats
    linear_rows: Mask
    exact_rows: Mask
    ncev: int = 0

    def values(self, points: Floats) -> Floats:
        exact = self.exact.values(points) if self.exact.lower.size else np.zeros((len(points), 0))
        return np.column_stack((exact, *(self._levels(j, points) for j in range(len(self.models)))))

    def _levels(self, j: int, points: Floats) -> Floats:
        """A level within rounding of a limit is on it, so that projections can end."""
        model = self.models[j]
        cross = model.kernel.between(model.coordinates.of(points), model.w)
        levels, rounding = cross @ model.weights, _ROUNDING * np.abs(cross) @ np.abs(model.weights)
        for limit in self.limits[:, j]:
            levels = np.where(np.abs(levels - limit) <= rounding, limit, levels)
        return np.asarray(levels)

    def exact_jacobian(self, x: Floats) -> Floats:
        return np.pad(self.exact.exact_jacobian(x), ((0, len(self.models)), (0, 0)))


class FittedRegion(Region):
    """A `Region` in which each noisy row is a constraint on its model's level.

    Attributes:
        exact: the region of the exact rows and the bounds.
        noisy: the places of the noisy rows among all the rows.
        limits: the levels within which the noisy rows are to be, (2, k − 1).
        relaxed: those limits do not bind, since no point within reach meets them. What is
            minimised is then the violation, and not the objective.
    """

    def __init__(
        self,
        task: Task,
        exact: Region,
        aim: Aim,
        models: Models,
        limits: Floats | None = None,
        relaxed: bool = False,
    ) -> None:
        self.task, self.exact, self.aim, self.models = task, exact, aim, models
        self.limits, self.relaxed = aim.levels(models) if limits is None else limits, relaxed
        self.noisy = slice(exact.count, exact.count + len(self.limited))
        super().__init__(replace(task, constraints=self._all_rows()), exact.scale, exact.precision)

    @classmethod
    def of(cls, task: Task, precision: float, aim: Aim, models: Models) -> FittedRegion:
        """In variables that are scaled to the spread of the points."""
        scale = models[0].box.scale(models[0].standard.centre, models[0].standard.length)
        return cls(task, Region(task, scale, precision), aim, models)

    @property
    def limited(self) -> Models:
        """The models of the noisy rows."""
        return self.models[1:]

    def _all_rows(self) -> _AllRows:
        exact, none = self.task.constraints, np.zeros(len(self.limited), np.bool_)
        binding = np.outer([-np.inf, np.inf], ~none) if self.relaxed else self.limits
        lower, upper = np.hstack(([exact.lower, exact.upper], binding))
        linear, given = (np.append(each, none) for each in (exact.linear_rows, exact.exact_rows))
        return _AllRows(exact, self.limited, self.limits, lower, upper, linear, given)

    def about(self, centre: Floats) -> FittedRegion:
        """With the models' trends about another centre."""
        models = tuple(model.about(centre) for model in self.models)
        return FittedRegion(self.task, self.exact, self.aim, models)

    def within(self, limits: Floats, relaxed: bool = False) -> FittedRegion:
        return FittedRegion(self.task, self.exact, self.aim, self.models, limits, relaxed)

    def trust_region(self, x: Floats, sizes: float = settings.FARTHEST) -> Floats:
        """Where all the models may be believed, (2, d), within so many `sizes` of x."""
        box, points = self.models[0].box, self.models[0].groups.x
        farthest = sizes * np.abs(box.unit) + np.abs(x - self.task.x0)
        each = [
            trust_region(box, points[~m.unexplained], m.warps, x, farthest) for m in self.models
        ]
        return np.array([np.max(each, axis=0)[0], np.min(each, axis=0)[1]])

    def levels(self, points: Floats) -> Floats:
        """The noisy rows' levels at points in the user's variables, (n, k − 1)."""
        return np.reshape([model.levels(points) for model in self.limited], (-1, len(points))).T

    def shortfalls(self, levels: Floats) -> Floats:
        """How far each noisy row's level is above its upper limit (+) or below its lower (−)."""
        return np.asarray(levels - np.clip(levels, *self.limits))

    def exact_part(self, at: Linearisation) -> Linearisation:
        m = self.exact.count
        lower, upper = (np.append(each[:m], each[self.count :]) for each in (at.lower, at.upper))
        return Linearisation(at.point, at.values[:m], at.jacobian[:m], lower, upper)

    def largest_violation(self, values: Floats) -> float:
        """In the user's units, and against the user's limits."""
        largest = self.exact.largest_violation(values[: self.exact.count])
        levels, nearest = (
            values[self.noisy],
            np.clip(values[self.noisy], *self.aim.levels(self.models)),
        )
        for model, *both in zip(self.limited, levels, nearest, strict=True):
            largest = max(largest, float(np.ptp(model.observation.values(np.array(both)))))
        return largest

    def jacobian(self, point: Floats, values: Floats, step: float) -> Floats:
        exact = self.exact.jacobian(point, values[: self.exact.count], step)
        fitted = (m.gradient(self.clip(point) * self.scale) * self.scale for m in self.limited)
        return np.vstack((exact, *fitted))

    def bends(self, point: Floats, values: Floats, directions: Floats) -> Floats:
        exact = self.exact.bends(point, values[: self.exact.count], directions)
        hessians = (self._hessian(model, point) for model in self.limited)
        fitted = (np.einsum("ai,ij,aj->a", directions, each, directions) for each in hessians)
        return np.column_stack((exact, *fitted))

    def curvature(self, at: Linearisation, multipliers: Floats) -> Floats:
        exact = self.exact.curvature(self.exact_part(at), multipliers)
        return exact + self.noisy_curvature(at.point, multipliers[self.noisy])

    def noisy_curvature(self, point: Floats, weights: Floats) -> Floats:
        pairs = zip(weights, self.limited, strict=True)
        parts = (weight * self._hessian(model, point) for weight, model in pairs if weight)
        return sum(parts, start=np.zeros((point.size, point.size)))

    def _hessian(self, model: Posterior, point: Floats) -> Floats:
        return derivatives(model, point * self.scale, self.scale).hessian
