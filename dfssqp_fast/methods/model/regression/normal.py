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
from dfssqp_fast.methods.model.regression.frames import carried_frame, in_the_likelier_frame
from dfssqp_fast.methods.model.regression.hyperparameters import (
    Prior,
    carried_over,
    most_probable,
    with_fresh_signal,
)
from dfssqp_fast.methods.model.regression.observations import Compressed, Normal
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.regression.random_effects import shift_between_batches
from dfssqp_fast.methods.model.space.coordinates import Box, standardised

_MOST_EXCESS = 1e60
"""The misfit takes its fourth power."""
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
        """With its trend about `centre`. If `afresh`, a second search may start from the prior.

        The first fit and each fresh one also try the other scale, plain or compressed.
        """
        if previous is None or not isinstance(previous.observation, Normal):
            previous, afresh = None, True
        is_compressed = previous is not None and isinstance(previous.observation, Compressed)
        model = self._on_a_scale(groups, box, centre, previous, is_compressed, afresh)
        if afresh and (is_compressed or self._spans_decades(groups, model)):
            other = self._on_a_scale(groups, box, centre, previous, not is_compressed, False)
            model = min(model, other, key=_loss)
        if afresh and previous is not None and self.top is None:
            model = in_the_likelier_frame(model)
        if not ((shift := shift_between_batches(model)) or model.data.shift):
            return model
        starts = [(model.likelihood.theta, settings.NEWTON_STEPS)]
        return Posterior.of(most_probable(replace(model.data, shift=shift), starts))

    def _on_a_scale(
        self,
        groups: Groups,
        box: Box,
        centre: Floats,
        previous: Posterior | None,
        compressed: bool,
        afresh: bool,
    ) -> Posterior:
        data = self._data(groups, box, centre, previous, compressed)
        if previous is None:
            return Posterior.of(most_probable(data, [(Prior.of(data).mean, settings.NEWTON_STEPS)]))
        shrinkage = abs(float(previous.observation.slopes(0.0) / data.observation.slopes(0.0)))
        frame = carried_frame(previous, data.standard)
        data = replace(data, shift=previous.data.shift * shrinkage**2, frame=frame)
        theta = carried_over(previous.likelihood, data, shrinkage)
        if type(data.observation) is not type(previous.observation):
            return Posterior.of(
                most_probable(data, [(with_fresh_signal(theta, data), settings.NEWTON_STEPS)])
            )
        starts = [(theta, settings.REFIT_STEPS)]
        if afresh and (poles := _poles_nearby(data, previous)) is not None:
            starts.append((poles, settings.NEWTON_STEPS))
        return Posterior.of(most_probable(data, starts))

    def _spans_decades(self, groups: Groups, model: Posterior) -> bool:
        means, unit = self.sign * groups.y[:, self.index], abs(model.observation.slopes(0.0))
        origin = self.sign * float(model.observation.values(0.0))
        noise = unit * np.sqrt(model.noise.variance)
        return bool(means.max() - origin > settings.DECADES * _linear_range(means, origin, noise))

    def are_wild(self, values: Floats, model: Posterior | None) -> Mask:
        """The values that lie far above the others, with decades between, as a penalty may."""
        values = self.sign * values
        known = values if model is None else self.sign * model.groups.y[:, self.index]
        if known.size == 0:
            return np.zeros(values.size, np.bool_)
        origin = float(np.quantile(known, 0.25))
        # However still an output has been, the way to its limit is an ordinary height for it.
        unit = max(
            typical_height(known, origin), (origin if self.top is None else self.top) - origin
        )
        heights = np.unique(np.maximum(np.append(known, values) - origin, unit))
        is_apart = heights[1:] > np.maximum(
            settings.WILD * unit, np.sqrt(settings.WILD) * heights[:-1]
        )
        return np.asarray(values - origin >= heights[1:][is_apart].min(initial=np.inf))

    def _origin(self, means: Floats, at_centre: float) -> float:
        if self.top is None:
            return float(min(max(at_centre, means.min()), median(means)))
        return float(np.clip(self.top, means.min(), means.max()))

    def _data(
        self, groups: Groups, box: Box, centre: Floats, previous: Posterior | None, compressed: bool
    ) -> Data:
        """Weights that followed a point's own noise would bias the mean, so heights are predicted.

        For the same reason a point's own value sets its excess only if it is far out in the tail.
        """
        means, counts = self.sign * groups.y[:, self.index], groups.counts[groups.live]
        if previous is None:
            origin, noise, warps = (
                self._origin(means, float(np.quantile(means, 0.25))),
                0.0,
                0 * centre,
            )
            heights, excess = (
                0 * means,
                means - origin - settings.CLEAR * typical_height(means, origin),
            )
        else:
            predicted = self.sign * previous.values(np.column_stack((centre, groups.x.T)).T)
            origin, warps = self._origin(means, predicted[0]), previous.warps
            noise = abs(float(previous.observation.slopes(0.0))) * np.sqrt(previous.noise.variance)
            heights = predicted[1:].clip(means.min(), means.max()) - origin
            stderr = np.maximum(noise / np.sqrt(counts), groups.standard_errors(self.index))
            excess = np.maximum(
                heights - settings.CLEAR * noise / np.sqrt(counts),
                means - origin - settings.TAIL * stderr,
            )
        most_misfit = math.inf if self.top is None else settings.LIMITED_MISFIT
        if compressed:
            unit = _linear_range(means, origin, noise)
            observation: Normal = Compressed(
                origin, unit, self.sign, most_misfit, heights=heights / unit
            )
        else:
            unit = max(typical_height(means, origin), median(noise / np.sqrt(counts)))
            observation = Normal(origin, unit, self.sign, most_misfit)
        excess = observation.levels(self.sign * (origin + np.maximum(excess, 0.0))).clip(
            0, _MOST_EXCESS
        )
        standard = standardised(box, warps, centre, groups.x)
        return Data(groups, self.index, box, standard, observation, heights / unit, excess)


def _linear_range(means: Floats, origin: float, noise: float) -> float:
    """The height up to which a compressed scale is plain. It takes in the noise at the origin."""
    distances = np.abs(means - origin)
    low = np.quantile(distances[distances > 0], settings.LINEAR_SHARE) if distances.any() else 1.0
    return float(max(low, settings.LINEAR_NOISE * noise))


def reconsidered(model: Posterior) -> Posterior:
    """The likeliest of the objective's model and fresh fits that take the high points seriously.

    A fit from scratch may put a valley's steep walls down to misfit, and then finds no bowl.
    """
    if not (model.unexplained.any() or isinstance(model.observation, Compressed)):
        return model
    origin = float(model.observation.values(0.0))
    heights = model.groups.y[:, 0] - origin
    scales = [Normal(origin, float(unit)) for unit in np.quantile(heights[heights > 0], _WALLS)]
    return min([model, *(_fitted_from(model, scale) for scale in scales)], key=_loss)


def _fitted_from(model: Posterior, observation: Normal) -> Posterior:
    """Starts on this plain scale, so that nothing below its unit counts as misfit."""
    data, centre = model.data, model.standard.centre
    excess = np.maximum(observation.levels(data.groups.y[:, 0]) - settings.CLEAR, 0.0)
    standard = standardised(data.box, np.zeros(centre.size), centre, data.groups.x)
    start = Data(data.groups, 0, data.box, standard, observation, 0 * excess, excess)
    model = Posterior.of(most_probable(start, [(Prior.of(start).mean, settings.NEWTON_STEPS)]))
    for _ in range(settings.FITS_PER_FRESH_START):
        model = NormalOutput(0).fit(data.groups, data.box, centre, model, afresh=False)
    return model


def _loss(model: Posterior) -> float:
    """The negative log probability in the user's unit, in which fits can be compared.

    A compressed scale has to be earned.
    """
    data, likelihood = model.data, model.likelihood
    stretch = -(data.groups.counts * np.log(np.abs(data.gains)))[data.groups.live].sum()
    earned = settings.SCALE_EVIDENCE * isinstance(data.observation, Compressed)
    return float(likelihood.loss + stretch + Prior.of(data).loss(likelihood.theta) + earned)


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
