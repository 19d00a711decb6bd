"""Fitting an output whose values are its mean plus noise, starting from the previous fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dfssqp_fast.core.arrays import median
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.hyperparameters import Prior, carried_over, most_probable
from dfssqp_fast.methods.model.regression.observations import Normal
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.regression.random_effects import shift_between_batches
from dfssqp_fast.methods.model.space.coordinates import Box, standardised

_WALLS = (0.8, 0.95)
"""Quantiles of the points' heights, from which a fit that left some unexplained is tried again."""


@dataclass(frozen=True)
class NormalOutput:
    """Output number `index`. It is fitted times `sign`, so that its high values are the bad ones.

    Attributes:
        top: the upper limit after that, where its values matter most. Without one, as for the
            objective, they matter most at the centre.
    """

    index: int
    sign: float = 1.0
    top: float | None = None

    def fit(
        self, groups: Groups, box: Box, centre: Floats, previous: Posterior | None, afresh: bool
    ) -> Posterior:
        """With its trend about `centre`. If `afresh`, a second search may start from the prior."""
        if previous is None or not isinstance(before := previous.observation, Normal):
            data = self._first_data(groups, box, centre)
            starts = [(Prior.of(data).mean, settings.NEWTON_STEPS)]
        else:
            data, unit = self._later_data(groups, box, centre, previous, before.unit)
            theta = carried_over(previous.likelihood, data, before.unit / unit)
            starts = [(theta, settings.REFIT_STEPS)]
            if afresh and (poles := _poles_nearby(data, previous)) is not None:
                starts.append((poles, settings.NEWTON_STEPS))
        model = Posterior.of(most_probable(data, starts))
        if not ((shift := shift_between_batches(model)) or data.shift):
            return model
        starts = [(model.likelihood.theta, settings.NEWTON_STEPS)]
        return Posterior.of(most_probable(replace(data, shift=shift), starts))

    def are_wild(self, values: Floats, model: Posterior | None) -> Mask:
        """The values that lie too far above the others for any fit to hold them."""
        values = self.sign * values
        if model is not None and isinstance(model.observation, Normal):
            origin, unit = model.observation.origin, model.observation.unit
        elif values.size:
            origin = float(np.quantile(values, 0.25))
            unit = typical_height(values, origin)
        else:
            return np.zeros(0, np.bool_)
        # However still an output has been, the way to its limit is an ordinary height for it.
        unit = max(unit, (origin if self.top is None else self.top) - origin)
        return np.asarray(values > origin + settings.WILD * unit)

    def _origin(self, means: Floats, at_centre: float) -> float:
        if self.top is None:
            return float(min(max(at_centre, means.min()), median(means)))
        return float(np.clip(self.top, means.min(), means.max()))

    def _observation(self, origin: float, unit: float) -> Normal:
        most_misfit = math.inf if self.top is None else settings.LIMITED_MISFIT
        return Normal(origin, unit, self.sign, most_misfit)

    def _first_data(self, groups: Groups, box: Box, centre: Floats) -> Data:
        means = self.sign * groups.y[:, self.index]
        origin = self._origin(means, float(np.quantile(means, 0.25)))
        unit = typical_height(means, origin)
        standard = standardised(box, np.zeros(centre.size), centre, groups.x)
        excess = np.maximum((means - origin) / unit - settings.CLEAR, 0.0)
        observation = self._observation(origin, unit)
        return Data(groups, self.index, box, standard, observation, 0 * excess, excess)

    def _later_data(
        self, groups: Groups, box: Box, centre: Floats, previous: Posterior, previous_unit: float
    ) -> tuple[Data, float]:
        """Weights that followed a point's own noise would bias the mean, so heights are predicted.

        For the same reason a point's own value sets its excess only if it is far out in the tail.
        Also returns the new unit.
        """
        means = self.sign * groups.y[:, self.index]
        predicted = self.sign * previous.values(np.column_stack((centre, groups.x.T)).T)
        origin = self._origin(means, predicted[0])
        noise = previous_unit * np.sqrt(previous.noise.variance / groups.counts[groups.live])
        unit = max(typical_height(means, origin), median(noise))
        stderr = np.maximum(noise, groups.standard_errors(self.index))
        heights = predicted[1:].clip(means.min(), means.max()) - origin
        by_value = np.maximum(means - origin - settings.TAIL * stderr, 0.0)
        excess = np.maximum(heights - settings.CLEAR * noise, by_value)
        standard = standardised(box, previous.warps, centre, groups.x)
        observation = self._observation(origin, unit)
        data = Data(groups, self.index, box, standard, observation, heights / unit, excess / unit)
        return replace(data, shift=previous.data.shift * (previous_unit / unit) ** 2), unit


def reconsidered(model: Posterior) -> Posterior:
    """The likeliest of the objective's model and fresh fits that take the high points seriously.

    A fit from scratch may put a valley's steep walls down to misfit, and then finds no bowl.
    """
    if not model.unexplained.any():
        return model
    heights = np.quantile(model.data.y[model.data.y > 0], _WALLS)
    return min([model, *(_fitted_in_unit(model, height) for height in heights)], key=_loss)


def _fitted_in_unit(model: Posterior, height: float) -> Posterior:
    """Starts with this height as the unit, so that nothing below it counts as misfit."""
    data, centre, observation = model.data, model.standard.centre, model.observation
    assert isinstance(observation, Normal)
    excess = np.maximum(data.y / height - settings.CLEAR, 0.0)
    standard = standardised(data.box, np.zeros(centre.size), centre, data.groups.x)
    observation = replace(observation, unit=height * observation.unit)
    start = Data(data.groups, 0, data.box, standard, observation, 0 * excess, excess)
    model = Posterior.of(most_probable(start, [(Prior.of(start).mean, settings.NEWTON_STEPS)]))
    for _ in range(settings.FITS_PER_FRESH_START):
        model = NormalOutput(0).fit(data.groups, data.box, centre, model, afresh=False)
    return model


def _loss(model: Posterior) -> float:
    """The negative log likelihood in the user's unit, in which fits can be compared."""
    unit = model.observation.slopes(0.0)
    return float(model.likelihood.loss + model.groups.counts.sum() * np.log(unit))


def typical_height(values: Floats, origin: float) -> float:
    """The median distance from `origin`. A value that repeats, as a penalty does, counts once."""
    distances = np.unique(np.abs(values - origin))
    distances = distances[distances > 0]
    return float(distances[(distances.size - 1) // 2]) if distances.size else 1.0


def _poles_nearby(data: Data, previous: Posterior) -> Floats | None:
    """A fresh start for the fit, with a pole just behind each bound that crowds the centre.

    Noise or misfit can stand in for such a pole, and no small change of the warps would show it.
    """
    box, standard = data.box, data.standard
    first = np.abs(standard.of(box.origin))
    second = np.where(box.sides == 2, np.abs(standard.of(box.upper)), np.inf)
    crowded = box.can_warp & (np.minimum(first, second) < settings.NEAR_A_BOUND)
    if not crowded.any():
        return None
    warps = previous.warps
    strength = np.maximum(2 * np.abs(warps), settings.CLEAR * settings.WARP_SD)
    at_zero = np.where(box.origin / box.unit > 0, np.log1p(box.unit / box.origin), 0.0)
    poles = np.where(first < second, np.maximum(strength, at_zero), -strength)
    theta = Prior.of(data).mean.copy()
    theta[data.layout.warps] = np.where(crowded, poles, warps)
    return theta
