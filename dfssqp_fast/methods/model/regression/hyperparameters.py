"""The hyperparameters' prior, and the Newton iteration that finds the most probable ones."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from dfssqp_fast.core.arrays import diagonal_of
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.layout import Layout
from dfssqp_fast.methods.model.regression.likelihood import Likelihood

_RANGE = 8.0
"""No hyperparameter goes farther from its prior mean, in standard deviations."""


@dataclass(frozen=True)
class Prior:
    """Normal, but for the warps' heavy tails and a floor under the third derivatives.

    Attributes:
        third, third_offset: third @ theta + third_offset is how far above that floor they are.
    """

    mean: Floats
    precision: Floats
    lower: Floats
    upper: Floats
    warps: slice
    third: Floats
    third_offset: float

    @classmethod
    def of(cls, data: Data) -> Prior:
        layout, box = data.layout, data.box
        d = box.unit.size
        span = float(np.log(box.span(data.standard)).mean())
        mean, sd = np.zeros(layout.size), np.full(layout.size, settings.VARIANCE_SD)
        # Lengths lie between the points' spread and the box, and each part of the trend is expected
        # to span about one unit over the points.
        mean[layout.lengths], square = span / 2, 2 * span - np.log(d)
        mean[layout.signal] = square, square - np.log(d) - 1, 0.0, 0.0
        mean[layout.misfit], mean[layout.noise] = settings.MISFIT, -2.0
        sd[layout.lengths] = settings.LENGTH_SD
        sd[layout.growth], sd[layout.growth.start] = settings.NOISE_TILT_SD, settings.NOISE_POWER_SD
        lower, upper = mean - _RANGE * sd, mean + _RANGE * sd
        lower[layout.growth.start] = 0.0  # or a plateau without noise would draw every probe
        lower[layout.warps] *= box.sides == 2
        upper[layout.warps] *= box.can_warp
        data.observation.restrict(layout, data.groups, lower, upper)
        third = np.zeros(layout.size)
        third[layout.lengths], third[layout.signal] = -2 / d, (-1.0, 0.0, 1.0, 0.0)
        precision = _precision(d, data.groups.size > 1, tuple(sd.tolist()))
        return cls(
            mean,
            precision,
            lower,
            upper,
            layout.warps,
            third,
            settings.THIRD_DERIVATIVES + 2 * span,
        )

    def loss(self, theta: Floats) -> float:
        """The negative logarithm of the prior's density, less a constant."""
        offsets, warps = theta - self.mean, theta[self.warps] / settings.WARP_SD
        normal = offsets @ self.precision @ offsets + self._shortfall(theta) ** 2
        return float(normal / 2 + np.log1p(warps * warps).sum())

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """The loss's gradient, and a positive definite Hessian."""
        gradient, hessian = self.precision @ (theta - self.mean), self.precision.copy()
        warps = theta[self.warps]
        stiffness = 2 / (settings.WARP_SD**2 + warps * warps)
        gradient[self.warps] = stiffness * warps
        diagonal_of(hessian)[self.warps] = stiffness
        if shortfall := self._shortfall(theta):
            third = self.third / settings.THIRD_DERIVATIVES_SD
            gradient += shortfall * third
            hessian += third[:, None] * third
        return gradient, hessian

    def _shortfall(self, theta: Floats) -> float:
        return min(
            float(self.third @ theta + self.third_offset) / settings.THIRD_DERIVATIVES_SD, 0.0
        )


@functools.lru_cache(maxsize=16)
def _precision(d: int, shares_samples: bool, sd: tuple[float, ...]) -> Floats:
    """The precision of the normal part. Hyperparameters of one kind have much in common."""
    layout, covariance = Layout.of(d, shares_samples), np.diag(np.square(sd))
    covariance[layout.lengths, layout.lengths] += (2 * settings.LENGTH_SD) ** 2
    for kind in (layout.remainders, layout.plain_slopes):
        apart = settings.SPLIT_SD**2 * np.eye(kind.stop - kind.start)
        covariance[kind, kind] = settings.VARIANCE_SD**2 + apart
    precision = np.linalg.inv(covariance)
    precision[layout.warps, layout.warps] = 0.0
    return np.asarray(precision)


def most_probable(data: Data, starts: list[tuple[Floats, int]]) -> Likelihood:
    """The best that is reached from any of `starts`, each with its number of Newton steps."""
    prior = Prior.of(data)
    ends = [_descend(data, prior, theta, steps) for theta, steps in starts]
    return min(ends, key=lambda end: end[0])[1]


def carried_over(previous: Likelihood, data: Data, shrinkage: float = 1.0) -> Floats:
    """The previous hyperparameters, for `data` whose levels are `shrinkage` times as large."""
    layout, theta, standard = previous.data.layout, previous.theta.copy(), data.standard
    if previous.data.frame is None:  # otherwise the frame takes up the change of units
        lengths = previous.coordinates.stretch(standard.centre)
        theta[layout.lengths] = np.log(lengths / standard.length)
    shift = 2 * np.log(shrinkage)
    theta[layout.signal] += shift
    theta[layout.noise] += shift
    if theta[layout.plain_slopes].size:
        theta[layout.plain_slopes] += 2 * np.log(standard.length / previous.data.standard.length)
    theta[layout.misfit] -= shift
    if layout.size == data.layout.size:
        return theta
    # Points that share samples have further parts of the noise.
    shared, first = Prior.of(data).mean[data.layout.noise][1:], layout.noise.start + 1
    return np.concatenate((theta[:first], shared, theta[layout.noise.stop :]))


def with_fresh_signal(theta: Floats, data: Data) -> Floats:
    """For another scale of values, on which only the warps and the noise are as they were."""
    fresh, layout = Prior.of(data).mean.copy(), data.layout
    for kept in (layout.warps, layout.noise, layout.growth):
        fresh[kept] = theta[kept]
    return fresh


def _descend(data: Data, prior: Prior, theta: Floats, steps: int) -> tuple[float, Likelihood]:
    loss, best = _attempt(data, prior, theta)
    if best is None:
        loss, best = _attempt(data, prior, prior.mean)
    assert best is not None
    for _ in range(steps):
        try:
            step, gain = _newton_step(best, prior)
        except np.linalg.LinAlgError:  # information so large that the prior is lost to rounding
            break
        if not gain > settings.FIT_TOLERANCE:
            break
        for length in (1.0, 0.35, 0.1):
            new_loss, new = _attempt(data, prior, best.theta + length * step)
            if new is not None and new_loss < loss:
                break
        else:
            break
        gain, loss, best = loss - new_loss, new_loss, new
        if gain < settings.LAST_FIT_GAIN:
            break
    return loss, best


def _attempt(data: Data, prior: Prior, theta: Floats) -> tuple[float, Likelihood | None]:
    theta = np.minimum(np.maximum(theta, prior.lower), prior.upper)
    try:
        likelihood = Likelihood(data, theta)
    except np.linalg.LinAlgError:
        return np.inf, None
    loss = likelihood.loss + prior.loss(theta)
    return (loss, likelihood) if math.isfinite(loss) else (np.inf, None)


def _newton_step(at: Likelihood, prior: Prior) -> tuple[Floats, float]:
    """The step, and the fall in the loss that it promises."""
    gradient, hessian = at.derivatives()
    prior_gradient, prior_hessian = prior.derivatives(at.theta)
    gradient, hessian = gradient + prior_gradient, hessian + prior_hessian
    free = np.where(gradient > 0, at.theta > prior.lower, at.theta < prior.upper)
    gradient, hessian = gradient[free], hessian[free].compress(free, axis=1)
    step = np.zeros(free.size)
    if math.isfinite(gradient.sum() + hessian.sum()):
        step[free] = move = _damped(gradient, hessian)
        return step, float(-gradient @ move / 2)
    return step, 0.0


def _damped(gradient: Floats, hessian: Floats) -> Floats:
    """Newton's step, with `hessian` made larger where that would go too far."""
    for _ in range(4):
        factors, pivots, move, singular = lapack.dgesv(hessian, -gradient)
        if singular:
            raise np.linalg.LinAlgError("the information is singular")
        over = np.abs(move) / settings.LARGEST_FIT_STEP
        if (excess := over.max() / 1.2) <= 1:
            return np.asarray(move)
        inverse = lapack.dgetri(factors, pivots)[0]
        diagonal_of(hessian)[:] += np.maximum(over - 1, 0) / inverse.diagonal()
    return np.asarray(move / excess)
