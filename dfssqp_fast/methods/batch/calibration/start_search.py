"""Looking for a feasible point at which the objective has a value, when the first has none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project

_SPREADS = np.geomspace(0.05, 4.0, 24)


@dataclass(frozen=True)
class Start:
    """A feasible point from which to begin the way in."""

    x: Floats
    units: Floats


@dataclass(frozen=True)
class StartSearch:
    """Random feasible points about `at`, at distances from small to large."""

    units: Floats
    scale: Floats
    at: Linearisation
    points: Floats

    @classmethod
    def about(
        cls, context: Context, units: Floats, scale: Floats, at: Linearisation
    ) -> StartSearch:
        region = context.region(scale)
        moves = _SPREADS[:, None] * context.rng().standard_normal((_SPREADS.size, scale.size))
        # Far out, a clipped point would always lie on a bound, where objectives fail most.
        targets = at.point + moves * np.minimum(0.9 * region.room(at.point, moves), 1.0)[:, None]
        found = [project(region, at, target, steps=20) for target in targets]
        points = [at.point] + [each[0] for each in found if each is not None]
        return cls(units, scale, at, np.array(points))

    def probes(self, context: Context) -> Probes:
        return Probes.replicated(self.points[None] * self.scale)

    def advance(self, context: Context, values: Floats) -> StartSearch | Start:
        if np.isnan(values).all():
            return StartSearch.about(context, self.units, self.scale, self.at)
        return Start(self.points[np.nanargmin(values)] * self.scale, self.units)
