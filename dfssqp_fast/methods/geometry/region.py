"""The user's constraints in scaled variables, differentiated without leaving the bounds."""

from __future__ import annotations

import math

import numpy as np

from dfssqp_fast.core.arrays import lower_triangle
from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.linearisation import Linearisation

FULL_PRECISION = 1e-12
"""How close to feasible a point is brought, if the constraints have a double's digits."""

_CHUNK = 1 << 20
"""Numbers per array of points, when the constraints are differenced twice."""


class Region:
    """The feasible set seen in the variables x / scale.

    `scale` holds powers of two no larger than the bounds' widths, so that scaling is exact and a
    difference stencil always fits. The difference steps follow the constraints' `precision`.
    """

    def __init__(self, task: Task, scale: Floats, precision: float = FULL_PRECISION) -> None:
        self.constraints = task.constraints
        self.row_label = task.row_label
        self.scale = scale
        self.lower = task.lower / scale
        self.upper = task.upper / scale
        self.count = task.constraints.lower.size
        self.is_bounded = task.is_bounded
        self.precision = precision
        error = 2e-16 if precision <= FULL_PRECISION else precision
        self.slope_step = 2.0 ** round(math.log2(error) / 3)
        self.curvature_step = 2.0 ** math.ceil(math.log2(error) / 4 + 0.5)

    def clip(self, points: Floats, margin: Floats | float = 0.0) -> Floats:
        if not self.is_bounded:
            return points
        return np.minimum(np.maximum(points, self.lower + margin), self.upper - margin)

    def room(self, point: Floats, directions: Floats) -> Floats:
        """How far one can go from `point` along each row of `directions` within the bounds."""
        if not self.is_bounded:
            return np.full(len(directions), np.inf)
        gaps = np.where(directions > 0, self.upper - point, point - self.lower)
        speeds = np.abs(directions)
        room = np.divide(gaps, speeds, out=np.full(gaps.shape, np.inf), where=speeds > 1e-14)
        return np.asarray(room.min(axis=1))

    def values(self, points: Floats) -> Floats:
        if self.count == 0:
            return np.zeros((len(points), 0))
        return self.constraints.values(self.clip(points) * self.scale)

    def at(self, point: Floats) -> Floats:
        return np.asarray(self.values(point[None])[0])

    def violation(self, values: Floats) -> Floats:
        """By how much each constraint is above its upper limit (+) or below its lower (−)."""
        limits = self.constraints
        return values - np.minimum(np.maximum(values, limits.lower), limits.upper)

    def largest_violation(self, values: Floats) -> float:
        return float(np.abs(self.violation(values)).max(initial=0.0))

    def linearise(self, point: Floats, values: Floats) -> Linearisation | None:
        """None where the constraints cannot be differentiated."""
        jacobian = self.jacobian(point, values, self.slope_step)
        if not (np.isfinite(jacobian).all() and np.isfinite(values).all()):
            return None
        lower = np.concatenate((self.constraints.lower, self.lower))
        upper = np.concatenate((self.constraints.upper, self.upper))
        return Linearisation(point, values, jacobian, lower, upper)

    def jacobian(self, point: Floats, values: Floats, step: float) -> Floats:
        exact = self.constraints.exact_rows
        if self.count == 0:
            return np.zeros((0, point.size))
        if exact.all():
            return self.constraints.exact_jacobian(point * self.scale) * self.scale
        jacobian = self.differenced_jacobian(point, values, step)
        if exact.any():
            given = self.constraints.exact_jacobian(point * self.scale) * self.scale
            jacobian[exact] = given[exact]
        return jacobian

    def differenced_jacobian(self, point: Floats, values: Floats, step: float) -> Floats:
        """The slope of the parabola through three points: around `point` where there is room."""
        d = point.size
        near = np.where(point + step <= self.upper, step, -step)
        behind = point - near
        far = np.where((behind >= self.lower) & (behind <= self.upper), -near, 2 * near)
        probed = self.values(point + np.concatenate((np.diag(near), np.diag(far))))
        to_near = (probed[:d] - values).T / near
        to_far = (probed[d:] - values).T / far
        return np.asarray((far * to_near - near * to_far) / (far - near))

    def bends(self, point: Floats, values: Floats, directions: Floats) -> Floats:
        """Each constraint's second derivative along each row of `directions`, (k, m).

        No entry of a direction may exceed one.
        """
        bends = np.zeros((len(directions), self.count))
        curved = ~self.constraints.linear_rows
        if curved.any() and len(directions):
            step = self.curvature_step
            centre = self.clip(point, step)
            middle = values if np.array_equal(centre, point) else self.at(centre)
            probed = self.values(centre + step * np.concatenate((directions, -directions)))
            sums = probed[: len(directions)] + probed[len(directions) :]
            bends[:, curved] = ((sums - 2 * middle) / step**2)[:, curved]
        return np.where(np.isfinite(bends), bends, 0.0)

    def curvature(self, at: Linearisation, multipliers: Floats) -> Floats:
        """Σⱼ λⱼ ∇²cⱼ, the constraints' part of the Lagrangian's Hessian."""
        d = at.point.size
        weights = np.where(self.constraints.linear_rows, 0.0, multipliers[: self.count])
        if not weights.any():
            return np.zeros((d, d))
        if self.constraints.exact_rows[weights != 0].all():
            return self._curvature_from_jacobians(at.point, weights)
        first, second = lower_triangle(d)
        along = np.empty(first.size)
        identity = np.eye(d)
        for start in range(0, first.size, max(_CHUNK // d, 1)):
            part = slice(start, start + max(_CHUNK // d, 1))
            directions = np.maximum(identity[first[part]], identity[second[part]])
            along[part] = self.bends(at.point, at.values, directions) @ weights
        diagonal = along[first == second]
        mixed = (along - diagonal[first] - diagonal[second]) / 2
        curvature = np.empty((d, d))
        curvature[first, second] = curvature[second, first] = mixed
        np.fill_diagonal(curvature, diagonal)
        return curvature

    def _curvature_from_jacobians(self, point: Floats, weights: Floats) -> Floats:
        step = self.curvature_step
        centre = self.clip(point, step)

        def slope(offset: Floats) -> Floats:
            x = self.clip(centre + offset) * self.scale
            return weights @ self.constraints.exact_jacobian(x) * self.scale

        changes = np.array([slope(offset) - slope(-offset) for offset in step * np.eye(point.size)])
        changes = np.where(np.isfinite(changes), changes, 0.0)
        return np.asarray((changes + changes.T) / (4 * step))
