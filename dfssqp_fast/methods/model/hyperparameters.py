"""Their prior, and the Newton iteration that finds the most probable ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.likelihood import Data, Layout, Likelihood

_RANGE = 8.0
"""No hyperparameter goes farther from its prior mean, in standard deviations."""


@dataclass(frozen=True)
class Prior:
    """Normal, but for the warps' heavy tails and the tie between second and third derivatives."""

    mean: Floats
    precision: Floats
    lower: Floats
    upper: Floats
    warps: slice
    tie: Floats
    tie_offset: float

    @classmethod
    def of(cls, data: Data) -> Prior:
        layout, box = data.layout, data.box
        d = box.unit.size
        span = float(np.log(box.span(data.noise_coordinates)).mean())
        mean, sd = np.zeros(layout.size), np.full(layout.size, settings.VARIANCE_SD)
        # Lengths lie between the rows' spread and the box, and each part of the trend is expected
        # to span about one unit over the rows.
        mean[layout.lengths], square = span / 2, 2 * span - np.log(d)
        mean[layout.signal] = square, square - np.log(d) - 1, 0.0, 0.0
        mean[layout.misfit], mean[layout.noise] = settings.MISFIT, -2.0
        sd[layout.lengths] = settings.LENGTH_SD
        sd[layout.growth], sd[layout.growth.start] = settings.NOISE_TILT_SD, settings.NOISE_POWER_SD
        lower, upper = mean - _RANGE * sd, mean + _RANGE * sd
        lower[layout.growth.start] = 0.0  # or a plateau without noise would draw every probe
        lower[layout.warps] *= box.sides == 2
        upper[layout.warps] *= box.can_warp
        if data.is_limited:
            upper[layout.misfit] = settings.ROW_MISFIT
        if data.logits is not None:
            _know_the_noise(data, lower, upper)
        tie = np.zeros(layout.size)
        tie[layout.lengths], tie[layout.signal] = -2 / d, (-1.0, 0.0, 1.0, 0.0)
        precision = _precision(layout, sd)
        return cls(mean, precision, lower, upper, layout.warps, tie, settings.TIE + 2 * span)

    def at(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """The negative logarithm, its gradient, and a positive definite Hessian."""
        gradient = self.precision @ (theta - self.mean)
        loss, hessian = gradient @ (theta - self.mean) / 2, self.precision.copy()
        warps = theta[self.warps]
        stiffness = 2 / (settings.WARP_SD**2 + warps**2)
        loss += np.log1p((warps / settings.WARP_SD) ** 2).sum()
        gradient[self.warps] = stiffness * warps
        hessian[self.warps, self.warps] = np.diag(stiffness)
        shortfall = (self.tie @ theta + self.tie_offset) / settings.TIE_SD
        if shortfall < 0:
            loss += shortfall**2 / 2
            gradient += shortfall / settings.TIE_SD * self.tie
            hessian += np.outer(self.tie, self.tie) / settings.TIE_SD**2
        return float(loss), gradient, hessian


def _know_the_noise(data: Data, lower: Floats, upper: Floats) -> None:
    """A 0/1 outcome has the variance p(1 − p). Only how much of it a group shares is open."""
    layout, size = data.layout, data.record.size
    lower[layout.growth] = upper[layout.growth] = upper[layout.noise] = 0.0
    lower[layout.noise.start] = -np.log(size)
    # The link's error is the same in every row, so it must not average out over them.
    lower[layout.misfit] = upper[layout.misfit] = np.log(settings.LINK_MISFIT * data.excess.size)
    if size > 1:
        lower[layout.noise.start + 1] = np.log1p(-1 / size)


def _precision(layout: Layout, sd: Floats) -> Floats:
    """Of the normal part, in which hyperparameters of one kind have much in common."""
    covariance = np.diag(sd**2)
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
                loss, best = new_loss, new
                break
        else:
            break
    return loss, best


def _attempt(data: Data, prior: Prior, theta: Floats) -> tuple[float, Likelihood | None]:
    theta = np.clip(theta, prior.lower, prior.upper)
    try:
        likelihood = Likelihood(data, theta)
    except np.linalg.LinAlgError:
        return np.inf, None
    loss = likelihood.loss + prior.at(theta)[0]
    return (loss, likelihood) if np.isfinite(loss) else (np.inf, None)


def _newton_step(at: Likelihood, prior: Prior) -> tuple[Floats, float]:
    """The step, and the fall in the loss that it promises."""
    gradient, hessian = at.derivatives()
    _, prior_gradient, prior_hessian = prior.at(at.theta)
    gradient, hessian = gradient + prior_gradient, hessian + prior_hessian
    free = np.where(gradient > 0, at.theta > prior.lower, at.theta < prior.upper)
    gradient, hessian = gradient[free], hessian[np.ix_(free, free)]
    step = np.zeros(free.size)
    if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
        return step, 0.0
    damping = np.zeros(gradient.size)
    for _ in range(4):
        step[free] = -np.linalg.solve(hessian + np.diag(damping), gradient)
        over = np.abs(step[free]) / settings.LARGEST_FIT_STEP
        if over.max() <= 1.2:
            break
        damping += np.maximum(over - 1, 0) / np.linalg.inv(hessian + np.diag(damping)).diagonal()
    step /= max(1.0, np.abs(step).max() / (1.2 * settings.LARGEST_FIT_STEP))
    return step, float(-gradient @ step[free] / 2)
