"""Getting onto the feasible set: from close by, and from anywhere."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import least_move

_NEWTON_STEPS = 60
_RESTARTS = 24
_ROUNDING_ALLOWANCE = 1e-9
"""A point that rounding keeps from getting closer is feasible within this distance."""


def project(
    region: Region, near: Linearisation, target: Floats, steps: int = _NEWTON_STEPS
) -> tuple[Floats, Floats] | None:
    """A feasible point close to `target`, and c there; None if Newton's method finds none.

    The Jacobian of `near` serves for as long as it converges quickly.
    """
    point = region.clip(target)
    values = near.values if point is near.point else region.at(point)
    at: Linearisation | None = near
    for _ in range(steps):
        if at is None or not np.isfinite(distance := at.distance(values)):
            return None
        if distance <= region.precision:
            return point, values
        fresh = at.point is point
        better = _approach(region, at, (point, values), tries=12 if fresh else 1)
        if better is not None:
            point, values = better
        elif fresh:
            return (
                (point, values)
                if distance <= max(_ROUNDING_ALLOWANCE, 10 * region.precision)
                else None
            )
        if better is None or at.distance(values) > 0.1 * distance:
            at = region.linearise(point, values)
    return None


def _approach(
    region: Region, at: Linearisation, start: tuple[Floats, Floats], tries: int
) -> tuple[Floats, Floats] | None:
    """One Newton step towards feasibility, halved until the violation falls."""
    point, values = start
    move = least_move(at, point, values)
    if move is None:
        return None
    distance = at.distance(values)
    size = float(np.abs(move).max())
    limit = max(2.0, float(np.abs(point).max()))
    length = 1.0 if size <= limit else limit / size
    for _ in range(tries):
        trial = region.clip(point + length * move)
        trial_values = region.at(trial)
        if at.distance(trial_values) < (1 - 0.1 * length) * distance:
            return trial, trial_values
        length /= 2
    return None


def restore(region: Region, start: Floats, rng: np.random.Generator) -> tuple[Floats, bool]:
    """A feasible point and True, or the least violated point found and False.

    Where Newton's method fails, least squares takes over, from ever wider random restarts:
    they get past a zero Jacobian and local minima of the violation.
    """
    best, least = start, np.inf
    for attempt in range(_RESTARTS):
        spread = 0.05 * 1.3**attempt if attempt else 0.0
        point = _reflect(region, start + spread * rng.standard_normal(start.size))
        for improve in (False, True):
            if improve:
                point = _least_squares(region, point)
            values = region.at(point)
            at = region.linearise(point, values)
            found = None if at is None else project(region, at, point)
            if found is not None:
                return found[0], True
            violation = region.largest_violation(values)
            if violation < least:
                best, least = point, violation
    return best, False


def _reflect(region: Region, point: Floats) -> Floats:
    return region.clip(2 * region.clip(point) - point)


def _least_squares(region: Region, start: Floats) -> Floats:
    values = region.at(start)
    at = region.linearise(start, values)
    if at is None:
        return start
    weights = 1 / np.maximum(at.norms[: region.count], 1e-3 * np.abs(region.violation(values)))
    equal = at.equalities[: region.count]

    def residuals(point: Floats) -> Floats:
        return weights * region.violation(region.at(point))

    def jacobian(point: Floats) -> Floats:
        values = region.at(point)
        counted = weights * (equal | (region.violation(values) != 0))
        rows = region.jacobian(point, values, region.slope_step)
        return np.asarray(counted[:, None] * np.where(np.isfinite(rows), rows, 0.0))

    inside = region.clip(start, 1e-9)
    if not np.isfinite(residuals(inside)).all():
        return start
    fit = least_squares(residuals, inside, jacobian, (region.lower, region.upper), max_nfev=60)
    return region.clip(fit.x)
