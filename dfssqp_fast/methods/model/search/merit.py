"""What a step makes small: the objective with a margin for error, or else the violation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Models
from dfssqp_fast.methods.model.search.feasible_set import (
    FittedRegion,
    derivatives,
    in_scaled_variables,
)


@dataclass(frozen=True)
class Cost:
    """The objective's level, plus `caution` standard deviations of each output's change.

    Attributes:
        prices: the weight of each output's deviation: 1, and then the multipliers' sizes.
    """

    region: FittedRegion
    caution: float
    prices: Floats

    @property
    def models(self) -> Models:
        """Those on which it rests."""
        return self.region.models

    def at(self, x: Floats) -> tuple[float, Quadratic]:
        """Its value at x, and its derivatives in the scaled variables."""
        total, gradient, hessian = 0.0, np.zeros(x.size), np.zeros((x.size, x.size))
        for j in np.flatnonzero(self.prices).tolist():
            model, caution = self.models[j], self.caution * self.prices[j]
            value, slopes = cautious_level(model, model.coordinates.of(x), caution, j == 0)
            scaled = in_scaled_variables(slopes, model.coordinates, x, self.region.scale)
            total, gradient, hessian = (
                total + value,
                gradient + scaled.gradient,
                hessian + scaled.hessian,
            )
        return total, Quadratic(gradient, hessian)

    def at_points(self) -> Floats:
        """A quick guess at it for the live points; infinite unless they violate the least."""
        violations = Violation(self.region).at_points()
        return np.where(violations > violations.min(), np.inf, self.models[0].mean_at_points())


@dataclass(frozen=True)
class Violation:
    """Half the sum of the noisy rows' squared shortfalls."""

    region: FittedRegion
    caution = 0.0

    @property
    def models(self) -> Models:
        return self.region.limited

    def at(self, x: Floats) -> tuple[float, Quadratic]:
        gradient, hessian = np.zeros(x.size), np.zeros((x.size, x.size))
        shortfalls = self.region.shortfalls(self.region.levels(x[None])[0])
        for model, shortfall in zip(self.models, shortfalls, strict=True):
            if shortfall:
                row = derivatives(model, x, self.region.scale)
                gradient += shortfall * row.gradient
                hessian += np.outer(row.gradient, row.gradient) + shortfall * row.hessian
        return float(shortfalls @ shortfalls) / 2, Quadratic(gradient, hessian)

    def at_points(self) -> Floats:
        levels = self.region.levels(self.region.models[0].groups.x)
        return np.asarray((self.region.shortfalls(levels) ** 2).sum(axis=1) / 2)


Merit = Cost | Violation


def cautious_level(
    model: Posterior, w: Floats, caution: float, weight: float = 1.0
) -> tuple[float, Quadratic]:
    """`weight` times the level at w, plus `caution` deviations of its change from the centre.

    With its derivatives in w. The deviation's Hessian is taken as that of a cone.
    """
    kernel = model.kernel
    cross = kernel.first_order(w, model.w)
    mean = weight * (cross @ model.weights)
    hessian = weight * model.hessian(w) if weight else np.zeros((w.size, w.size))
    if caution == 0:
        return float(mean[0]), Quadratic(mean[1:], hessian)
    whitened = model.whiten(cross)
    change, slopes = whitened[0] - model.whitened_centre[0], whitened[1:]
    own, centre = kernel.first_order(w, np.array([w, 0 * w])).T
    variance = own[0] - 2 * centre[0] + kernel.constant + kernel.remainder - change @ change
    # Changes far below the noise need no caution, and the floor rounds the cone's tip.
    floor = 0.01 * model.noise.white + settings.JITTER * own[0]
    sd = np.sqrt(max(variance, 0.0) + floor)
    rise = (own[1:] - centre[1:] - slopes @ change) / sd
    bend = (kernel.gradient_covariance(w) - slopes @ slopes.T - rise[:, None] * rise) / sd
    value = float(mean[0] + caution * sd)
    return value, Quadratic(mean[1:] + caution * rise, hessian + caution * bend)
