"""The step under noisy rows: first to where their models are met, and then downhill from there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.domain import Domain
from dfssqp_fast.methods.model.face import first_order_multipliers
from dfssqp_fast.methods.model.fitted_region import FittedRegion, derivatives
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.step import Descent, Merit
from dfssqp_fast.methods.model.trust_region import joint_trust_region


@dataclass(frozen=True)
class Violation(Merit):
    """Half the sum of the noisy rows' squared shortfalls."""

    region: FittedRegion

    @property
    def models(self) -> tuple[Posterior, ...]:
        return tuple(row.model for row in self.region.rows)

    def scaled(self, x: Floats, scale: Floats) -> tuple[float, Quadratic]:
        gradient, hessian = np.zeros(x.size), np.zeros((x.size, x.size))
        shortfalls = self._shortfalls(x[None])[0]
        for model, shortfall in zip(self.models, shortfalls, strict=True):
            if shortfall:
                row = derivatives(model, x, scale)
                gradient += shortfall * row.gradient
                hessian += np.outer(row.gradient, row.gradient) + shortfall * row.hessian
        return float(shortfalls @ shortfalls) / 2, Quadratic(gradient, hessian)

    def of_rows(self) -> Floats:
        return np.asarray((self._shortfalls(self.model.fit.data.record.x) ** 2).sum(axis=1))

    def _shortfalls(self, points: Floats) -> Floats:
        levels = np.column_stack([each.mean(each.coordinates.of(points)) for each in self.models])
        return np.asarray(levels - np.clip(levels, *self.region.limits))


@dataclass(frozen=True)
class PricedMerit(Merit):
    """The objective's merit, with the like caution for each noisy row at its multiplier's price.

    It is infinite beyond `limits`, where a projection onto the fitted rows may lead.
    """

    region: FittedRegion
    prices: Floats
    limits: Floats

    @property
    def models(self) -> tuple[Posterior, ...]:
        return (self.model, *(row.model for row in self.region.rows))

    def scaled(self, x: Floats, scale: Floats) -> tuple[float, Quadratic]:
        value, total = super().scaled(x, scale)
        gradient, hessian = total.gradient, total.hessian
        for model, price in zip(self.models[1:], self.caution * self.prices, strict=True):
            if price:
                (high, bold), (mean, plain) = (Merit(model, c).scaled(x, scale) for c in (1, 0))
                value += price * (high - mean)
                gradient = gradient + price * (bold.gradient - plain.gradient)
                hessian = hessian + price * (bold.hessian - plain.hessian)
        return value if _within(x, self.limits) else np.inf, Quadratic(gradient, hessian)

    def of_rows(self) -> Floats:
        shortfalls = Violation(self.model, 0.0, self.region).of_rows()
        return np.where(shortfalls > shortfalls.min(), np.inf, super().of_rows())


def step(
    model: Posterior,
    region: FittedRegion,
    domain: Domain,
    point: Floats,
    caution: float,
    may_jump: bool = False,
) -> Floats:
    """From `point`, which meets the exact rows, to the next. It `may_jump` to a better row."""
    at = region.linearise(point, region.at(point))
    if at is None:
        return point
    models = (model, *(row.model for row in region.rows))
    limits = joint_trust_region(models, point * region.scale, region.task.x0)
    feasible = _projected(region, at, limits)
    if feasible is None:
        descent = Descent(Violation(model, 0.0, region), region.exact, domain, limits)
        point = descent.from_best(region.exact_part(at)).point
        least = region.linearise(point, region.at(point))
        if least is None or (feasible := _projected(region, least, limits)) is None:
            return point
    feasible, prices = _onto_pressed_rows(model, region, feasible, limits)
    descent = Descent(PricedMerit(model, caution, region, prices, limits), region, domain, limits)
    return (descent.from_best(feasible) if may_jump else descent.run(feasible)).point


def placed(region: FittedRegion, point: Floats) -> tuple[FittedRegion, Linearisation | None]:
    """The linearisation at `point`, in a relaxed region unless the point meets the noisy rows."""
    at = region.linearise(point, region.at(point))
    if at is None:
        return region, None
    distances = np.abs(region.shortfalls(at.values)) / at.norms[region.noisy]
    if (distances <= settings.NEGLIGIBLE_WIDTH).all():
        return region, at
    region = region.within(region.limits, relaxed=True)
    return region, region.linearise(point, at.values)


def _onto_pressed_rows(
    model: Posterior, region: FittedRegion, at: Linearisation, limits: Floats
) -> tuple[Linearisation, Floats]:
    """On the noisy rows that the objective presses, and the sizes of their multipliers.

    Each fit shifts a row by about its error, so one that is as near as that counts as active.
    """
    levels = at.values[region.noisy]
    errors = np.sqrt(np.abs([row.model.at_centre[1][0, 0] for row in region.rows]))
    gaps = np.abs(region.limits - levels)
    nearest = np.where(gaps[0] < gaps[1], *region.limits)
    values = at.values.copy()
    values[region.noisy] = np.where(gaps.min(axis=0) <= settings.CLEAR * errors, nearest, levels)
    gradient = model.gradient(at.point * region.scale) * region.scale
    solution = first_order_multipliers(replace(at, values=values), gradient)
    face = region.within(np.where(solution.active[region.noisy], nearest, region.limits))
    near = face.linearise(at.point, at.values)
    on_face = near and _projected(face, near, limits)
    found = on_face and region.linearise(on_face.point, on_face.values)
    return found or at, np.abs(solution.multipliers[region.noisy])


def _projected(region: FittedRegion, at: Linearisation, limits: Floats) -> Linearisation | None:
    found = project(region, at, at.point, steps=20)
    if found is None or not _within(found[0] * region.scale, limits):
        return None
    return region.linearise(*found)


def _within(x: Floats, limits: Floats) -> bool:
    """With some room, as a step to the limits is then projected onto a curved row."""
    room = settings.LAST_STRETCH * (limits[1] - limits[0])
    return bool(((x >= limits[0] - room) & (x <= limits[1] + room)).all())
