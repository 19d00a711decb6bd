"""The model's coordinates, in which a variable may be anything from linear to logarithmic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model import settings


@dataclass(frozen=True)
class Box:
    """The bounds, and a unit for each variable.

    Attributes:
        origin, unit: v = (x − origin) / unit is 0 on a bound, and 1 on the other if there are two.
        sides: how many bounds each variable has, leaving out those that are very far away.
        size: of each variable at the start, at least 1 unless `x_scale` says otherwise.
    """

    lower: Floats
    upper: Floats
    origin: Floats
    unit: Floats
    sides: Floats
    size: Floats

    @classmethod
    @np.errstate(over="ignore")
    def of(cls, task: Task, hull: Floats | None = None) -> Box:
        """Points within `hull`, (2, d), may lie beyond the bounds, so poles keep beyond them."""
        lower, upper = task.lower, task.upper
        if hull is not None:
            lower, upper = np.minimum(lower, hull[0]), np.maximum(upper, hull[1])
        size = np.maximum(np.abs(task.x0), 1.0) if task.x_scale is None else task.x_scale
        # A bound that stands in for infinity says nothing of the variable's size.
        below, above = np.abs([lower, upper] - task.x0) <= settings.FAR * size
        origin = np.where(below, lower, np.where(above, upper, task.x0))
        unit = np.where(below & above, upper - lower, np.where(above, -size, size))
        return cls(task.lower, task.upper, origin, unit, 1.0 * below + above, size)

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def can_warp(self) -> Mask:
        return self.sides > 0

    def rate(self, warp: Floats, centre: Floats) -> Floats:
        """One over the signed distance from the pole of log(1 + (e^warp − 1) v) to `centre`.

        A positive warp puts the pole beyond the first bound, and a negative one beyond the second.
        """
        v = (centre - self.origin) / self.unit
        rate = np.expm1(warp) / (1 - v + np.exp(warp) * v) / self.unit
        return np.where(self.can_warp, rate, 0.0)

    def scale(self, x: Floats, spread: Floats) -> Floats:
        """Each variable's size near x, as `Region` needs it: a power of two, within its width."""
        size = np.minimum(np.maximum(np.abs(x), spread), self.width)
        return np.asarray(2.0 ** np.floor(np.log2(size)))

    def holds(self, points: Floats, margin: Floats | float = 0.0) -> Mask:
        """Which points are within the bounds, or no more than `margin` beyond them."""
        inside = (points >= self.lower - margin) & (points <= self.upper + margin)
        return np.asarray(inside.all(axis=1))

    def has_run_away(self, start: Floats, x: Floats, sizes: float) -> bool:
        """Whether x has gone so many sizes from `start`, in a direction without a bound."""
        is_open = np.isinf(np.where(x > start, self.upper, self.lower))
        return bool((is_open & (np.abs(x - start) > sizes * self.size)).any())

    def span(self, coordinates: Coordinates) -> Floats:
        """Each variable's range in `coordinates`; without one, that of a few times its size."""
        ends = coordinates.of(np.array([self.lower, self.upper]))
        size = np.maximum(np.abs(coordinates.centre - self.origin), np.abs(self.unit))
        return np.where(
            self.sides == 2, ends[1] - ends[0], settings.FARTHEST / 2 * size / coordinates.length
        )


@dataclass(frozen=True)
class Coordinates:
    """w = log(1 + rate · (x − centre)) / (rate · length), which is zero at the centre.

    Attributes:
        length: dx/dw at the centre.
    """

    centre: Floats
    rate: Floats
    length: Floats

    @cached_property
    def _rate(self) -> Floats:
        """Never zero, so that one formula serves linear variables too."""
        return np.where(self.rate == 0, 1e-30 / self.length, self.rate)

    def of(self, x: Floats) -> Floats:
        return np.asarray(np.log1p(self._rate * (x - self.centre)) / (self._rate * self.length))

    def point(self, w: Floats) -> Floats:
        return np.asarray(self.centre + np.expm1(self._rate * self.length * w) / self._rate)

    def stretch(self, x: Floats) -> Floats:
        """dx/dw at x."""
        return self.length * (1 + self.rate * (x - self.centre))

    def moved(self, centre: Floats) -> Coordinates:
        """The same coordinates but for a shift, which makes them zero at `centre`."""
        stretch = self.stretch(centre)
        return Coordinates(centre, self.rate * self.length / stretch, stretch)


def standardised(box: Box, warp: Floats, centre: Floats, points: Floats) -> Coordinates:
    """The coordinates in which `points` have a mean square of one in every variable."""
    return standard_points(box, warp, centre, points)[0]


def standard_points(
    box: Box, warp: Floats, centre: Floats, points: Floats
) -> tuple[Coordinates, Floats]:
    """`standardised`, with the points in those coordinates."""
    plain = Coordinates(centre, box.rate(warp, centre), np.abs(box.unit))
    w = plain.of(points)
    spread = np.sqrt(np.vecdot(w.T, w.T) / len(w))
    spread[~(spread > 0)] = 1.0
    return Coordinates(centre, plain.rate, plain.length * spread), w / spread
