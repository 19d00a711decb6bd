"""The kinds of observation: how an output's values bear on the function that is fitted.

The regression works on *levels*. An observation turns the user's values into levels and back,
and says what is known of their noise before any fit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.layout import Layout

_HIGHEST = 200.0
"""The level beyond which a height is not worth the risk of overflow."""


@dataclass(frozen=True)
class Normal:
    """A mean plus noise of an unknown size. The level of a value is (sign · value − origin) / unit.

    Attributes:
        most_misfit: the largest log misfit that a fit may find.
    """

    origin: float
    unit: float
    sign: float = 1.0
    most_misfit: float = math.inf
    may_be_rough: ClassVar[bool] = True
    """Whether a departure from the fit can be a cliff or a kink."""

    def levels(self, values: Floats | float) -> Floats:
        return np.asarray((self.sign * values - self.origin) / self.unit)

    def values(self, levels: Floats | float) -> Floats:
        return np.asarray(self.sign * (self.origin + self.unit * levels))

    def slopes(self, levels: Floats | float) -> Floats:
        """The derivative of `values`."""
        return np.full(np.shape(levels), self.sign * self.unit)

    def working(self, means: Floats) -> tuple[Floats, Floats, Floats]:
        """For the points' means: what is fitted, its derivative, and the noise's known factor."""
        ones = np.ones(means.size)
        return self.levels(means), self.sign / self.unit * ones, ones

    def expected_calls(
        self, levels: Floats, variances: Floats | float, lowest: float, noise: float
    ) -> tuple[Floats, Floats | float, Floats]:
        """The heights, the noise's known factor and the excess that calls are expected to have.

        `levels` and `variances` are the fit's at their points, and `noise` is that of their mean.
        """
        heights = np.maximum(levels, lowest)
        return heights, 1.0, np.maximum(heights - settings.CLEAR * noise, 0.0)

    def restrict(self, layout: Layout, groups: Groups, lower: Floats, upper: Floats) -> None:
        """Narrow the range of the hyperparameters, in place."""
        upper[layout.misfit] = min(upper[layout.misfit], self.most_misfit)

    def error_at_limit(self, distance: float, error: float) -> float:
        """The error by which to judge the `distance` of a level from a limit."""
        return error


@dataclass(frozen=True, kw_only=True)
class Compressed(Normal):
    """For values that span decades. A height h above the origin has the level asinh(h).

    Near level 0, where the answer lies, that is h itself. So the mean that is fitted there is that
    of the raw values, and only the far points are on a logarithmic scale.

    Attributes:
        heights: those that the live points are expected to have.
    """

    heights: Floats

    def levels(self, values: Floats | float) -> Floats:
        heights = super().levels(values)
        return np.where(heights > 0, np.arcsinh(heights), heights)

    def values(self, levels: Floats | float) -> Floats:
        return super().values(_expanded(levels))

    def slopes(self, levels: Floats | float) -> Floats:
        return super().slopes(levels) * _stretch(_expanded(levels))

    def working(self, means: Floats) -> tuple[Floats, Floats, Floats]:
        levels = self.levels(means)
        return levels, 1 / self.slopes(levels), 1 / _stretch(self.heights)

    def expected_calls(
        self, levels: Floats, variances: Floats | float, lowest: float, noise: float
    ) -> tuple[Floats, Floats | float, Floats]:
        heights = np.clip(_expanded(levels), lowest, self.heights.max(initial=0.0))
        return heights, 1 / _stretch(heights), np.maximum(levels - settings.CLEAR * noise, 0.0)


def _expanded(levels: Floats | float) -> Floats:
    return np.where(np.greater(levels, 0), np.sinh(np.minimum(levels, _HIGHEST)), levels)


def _stretch(heights: Floats) -> Floats:
    """The derivative of a height in its level."""
    return np.hypot(1.0, np.maximum(heights, 0.0))


@dataclass(frozen=True)
class Binary:
    """Outcomes of 0 and 1. The level of a chance is its logit, less `origin`.

    Attributes:
        logits: those of the live points, about which the likelihood is linearised.
    """

    origin: float
    logits: Floats
    may_be_rough: ClassVar[bool] = False

    def levels(self, values: Floats | float) -> Floats:
        return np.asarray(logit(np.clip(values, 0.0, 1.0)) - self.origin)

    def values(self, levels: Floats | float) -> Floats:
        return np.asarray(expit(self.origin + levels))

    def slopes(self, levels: Floats | float) -> Floats:
        return outcome_variance(self.origin + levels)

    def working(self, means: Floats) -> tuple[Floats, Floats, Floats]:
        gains = 1 / outcome_variance(self.logits)
        working = self.logits - self.origin + gains * (means - expit(self.logits))
        return working, gains, np.sqrt(gains)

    def expected_calls(
        self, levels: Floats, variances: Floats | float, lowest: float, noise: float
    ) -> tuple[Floats, Floats | float, Floats]:
        """A logit that is large but unsure may yet give both outcomes, so it is moderated."""
        moderated = (self.origin + levels) / np.sqrt(1 + np.pi / 8 * variances)
        return 0 * levels, outcome_variance(moderated) ** -0.5, np.abs(levels)

    def restrict(self, layout: Layout, groups: Groups, lower: Floats, upper: Floats) -> None:
        """An outcome has the variance p(1 − p). Only how much of it a group shares is open."""
        lower[layout.growth] = upper[layout.growth] = upper[layout.noise] = 0.0
        lower[layout.noise.start] = -np.log(groups.size)
        # The link's error is the same at every point, so it must not average out over them.
        lower[layout.misfit] = upper[layout.misfit] = np.log(settings.LINK_MISFIT * len(groups.y))
        if groups.size > 1:
            lower[layout.noise.start + 1] = np.log1p(-1 / groups.size)

    def error_at_limit(self, distance: float, error: float) -> float:
        """A logit far from the limit has a large error, which says nothing against that distance.

        As in Wilson's interval, a chance is judged by the noise that it would have at the limit.
        """
        half = abs(distance) / 2
        return error * half / math.sinh(half) if 0 < half < 300 else error


Observation = Normal | Binary


def outcome_variance(logits: Floats | float) -> Floats:
    """p(1 − p), which is also dp/dlogit. It is kept from underflow."""
    return np.asarray(expit(logits) * expit(-logits) + settings.PRECISION)
