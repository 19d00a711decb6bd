"""Looking for a feasible point at which the objective has a value, when the first has none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.phase import Context, Probes
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project


@dataclass(frozen=True)
class Start:
    """A feasible point from which to begin the trust-region search."""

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
        spreads = np.geomspace(*settings.START_SPREADS, settings.START_POINTS)
        moves = spreads[:, None] * context.rng().standard_normal((spreads.size, scale.size))
        # Far out, a clipped point would always lie on a bound, where objectives fail most.
        moves *= np.minimum(settings.SEARCH_ROOM * region.room(at.point, moves), 1.0)[:, None]
        found = [
            project(region, at, at.point + move, steps=settings.PROJECTION_STEPS) for move in moves
        ]
        points = [at.point] + [each[0] for each in found if each is not None]
        return cls(units, scale, at, np.array(points))

    def probes(self, context: Context) -> Probes:
        return Probes.repeated(self.points * self.scale, 1)

    def advance(self, context: Context, values: Floats) -> StartSearch | Start:
        if np.isnan(values).all():
            return StartSearch.about(context, self.units, self.scale, self.at)
        return Start(self.points[np.nanargmin(values)] * self.scale, self.units)
