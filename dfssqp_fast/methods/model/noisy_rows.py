"""A model for each noisy row, fitted to the same calls as the objective's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from dfssqp_fast.core.task import NoisyRows
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.chance import regress_chance
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.likelihood import outcome_variance
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.record import Record
from dfssqp_fast.methods.model.regression import Fit, regress, screened


@dataclass(frozen=True)
class RowModel:
    """One noisy row. Its *levels* are in the model's unit, and its *values* in the user's.

    Attributes:
        sign: `model` is of the row times this.
        lower, upper: the user's limits.
    """

    model: Posterior
    sign: float
    lower: float
    upper: float

    @property
    def is_chance(self) -> bool:
        return self.model.fit.data.logits is not None

    def about(self, centre: Floats) -> RowModel:
        return replace(self, model=self.model.about(centre))

    def rougher(self, centre: Floats, roughness: float) -> Posterior:
        """For its level and its slope across the face, whose bias the probes do not keep small."""
        return self.model.rough(centre, settings.ROUGHNESS**2 * roughness)

    @cached_property
    def limits(self) -> Floats:
        """The lower and the upper level."""
        data, ends = self.model.fit.data, np.array([self.lower, self.upper])
        ends = logit(np.clip(ends, 0.0, 1.0)) if self.is_chance else self.sign * ends
        return np.sort((ends - data.level) / data.unit)

    def level(self, x: Floats) -> float:
        return float(self.model.mean(self.model.coordinates.of(x)[None])[0])

    def value(self, level: float) -> float:
        return float(self._values(np.array(level)))

    def _values(self, levels: Floats) -> Floats:
        data = self.model.fit.data
        linked = data.level + data.unit * levels
        return np.asarray(expit(linked) if self.is_chance else self.sign * linked)

    def predicted(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean value at each point, and the variance that no two calls there share."""
        model, data = self.model, self.model.fit.data
        levels = model.mean(model.coordinates.of(points))
        if self.is_chance:
            return self._values(levels), outcome_variance(data.level + levels)
        variances = model.fit.noise.among(points, np.maximum(levels, min(data.heights.min(), 0)))[0]
        return self._values(levels), data.unit**2 * variances

    def holds(self, x: Floats) -> bool:
        """Whether the fitted mean at x is within the limits."""
        return bool(self.limits[0] <= self.level(x) <= self.limits[1])

    def has_room(self, level: float) -> bool:
        """Whether a call has been strictly on the allowed side of the limit nearest to `level`."""
        limit = min(self.lower, self.upper, key=lambda each: abs(each - self.value(level)))
        values = self.sign * self.model.fit.data.record.y
        below, above = values.min() < limit, values.max() > limit
        return bool((below or limit != self.upper) and (above or limit != self.lower))

    def gain(self, level: float) -> float:
        """The value's derivative in the level."""
        if self.is_chance:
            return float(outcome_variance(np.array(self.model.fit.data.level + level)))
        return self.sign * self.model.fit.data.unit

    def nearest_limit(self, level: float) -> float:
        return float(self.limits[np.argmin(np.abs(self.limits - level))])

    def error_at_limit(self, level: float, error: float) -> float:
        """The error by which to judge the distance from `level` to the nearer limit.

        A logit far from the limit has a large error, which says nothing against that distance.
        As in Wilson's interval, a chance is judged by the noise that it would have at the limit.
        """
        half = abs(level - self.nearest_limit(level)) / 2
        return error * half / math.sinh(half) if self.is_chance and 0 < half < 300 else error


def signs_of(noisy: NoisyRows) -> Floats:
    """The model allows for cliffs above its level, and a row's cliffs lie where it is violated."""
    return np.where(np.isinf(noisy.upper), -1.0, 1.0)


def _sign(noisy: NoisyRows, j: int, is_chance: bool) -> float:
    """A chance has no cliffs, and so is modelled as it is."""
    return 1.0 if is_chance else float(signs_of(noisy)[j])


def still_chances(noisy: NoisyRows, before: Sequence[bool], rows: Floats) -> tuple[bool, ...]:
    """Which rows have given only 0s and 1s, `rows` included, and have limits that suit a chance."""
    limits = noisy.sized(rows.shape[1])
    suit = (limits.lower < 1) & (limits.upper > 0) & ((limits.lower > 0) | (limits.upper < 1))
    suit &= ((rows == 0) | (rows == 1) | np.isnan(rows)).all(axis=0)
    return tuple((suit & before if len(before) == suit.size else suit).tolist())


def screened_calls(noisy: NoisyRows | None, values: Floats, fits: Sequence[Fit | None]) -> Floats:
    """NaN throughout each call of which any output failed. `fits` has the objective's first."""
    if noisy is None:
        return screened(values, fits[0])
    limits = noisy.sized(values.shape[1] - 1)
    columns = (np.append(1.0, signs_of(limits)) * values).T
    fits = fits if len(fits) == len(columns) else [None] * len(columns)
    tops = (None, *_tops(limits))
    usable = [screened(*each) for each in zip(columns, fits, tops, strict=True)]
    return np.where(np.isnan(usable).any(axis=0), np.nan, values.T).T


def _tops(noisy: NoisyRows) -> list[float]:
    """The upper limit of each row times its sign."""
    return [float(top) for top in np.where(np.isinf(noisy.upper), -noisy.lower, noisy.upper)]


def regress_rows(
    noisy: NoisyRows,
    chances: Sequence[bool],
    objective: Posterior,
    previous: Sequence[RowModel],
    reconsider: bool,
) -> tuple[RowModel, ...]:
    """From the record of `objective`, and about the same centre."""
    data, centre = objective.fit.data, objective.coordinates.centre
    limits, rows = noisy.sized(len(chances)), []
    for j, is_chance in enumerate(chances):
        before = previous[j].model if previous and previous[j].is_chance == is_chance else None
        sign = _sign(limits, j, is_chance)
        record = data.record.of_constraint(j, sign)
        if is_chance:
            inner = [each for each in (limits.lower[j], limits.upper[j]) if 0 < each < 1]
            guess = previous[j].value(previous[j].level(centre)) if before else record.y.mean()
            nearest = inner[np.argmin(np.abs(np.subtract(inner, guess)))]
            model = regress_chance(record, data.box, centre, before, nearest)
        else:
            model = regress(record, data.box, centre, before, reconsider, _tops(limits)[j])
        rows.append(RowModel(model, sign, limits.lower[j], limits.upper[j]))
    return tuple(rows)


def restored_rows(
    noisy: NoisyRows, fits: Sequence[Fit], record: Record, box: Box
) -> tuple[RowModel, ...]:
    """What `regress_rows` returned when it gave these fits."""
    limits, rows = noisy.sized(len(fits)), []
    for j, fit in enumerate(fits):
        sign = _sign(limits, j, fit.logits is not None)
        model = fit.model(record.of_constraint(j, sign), box)
        rows.append(RowModel(model, sign, limits.lower[j], limits.upper[j]))
    return tuple(rows)
