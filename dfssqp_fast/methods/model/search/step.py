"""The step: first to where the noisy rows' models are met, and then downhill from there."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.projection import project
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.search.descent import Descent
from dfssqp_fast.methods.model.search.face import first_order_multipliers
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.search.merit import Cost, Violation
from dfssqp_fast.methods.model.space.domain import Domain
from dfssqp_fast.methods.model.space.trust_region import is_within


def caution(d: int) -> float:
    """In standard deviations. The best of d noisy slopes looks too good by about √d of them."""
    return settings.CAUTION * math.sqrt(d)


def step(
    region: FittedRegion, domain: Domain, point: Floats, caution: float, may_jump: bool = False
) -> Floats:
    """From `point`, which meets the exact rows, to the next. It `may_jump` to a called point."""
    at = region.linearise(point, region.at(point))
    if at is None:
        return point
    ends = region.trust_region(point * region.scale)
    feasible = _projected(region, at, ends)
    if feasible is None:
        descent = Descent(Violation(region), region.exact, domain, ends)
        point = descent.from_best(region.exact_part(at)).point
        least = region.linearise(point, region.at(point))
        if least is None or (feasible := _projected(region, least, ends)) is None:
            return point
    feasible, prices = _onto_active_rows(region, feasible, ends)
    descent = Descent(Cost(region, caution, np.append(1.0, prices)), region, domain, ends)
    return (descent.from_best(feasible) if may_jump else descent.run(feasible)).point


def placed(region: FittedRegion, point: Floats) -> tuple[FittedRegion, Linearisation | None]:
    """The linearisation at `point`, in a relaxed region unless the point meets the noisy rows."""
    at = region.linearise(point, region.at(point))
    if at is None:
        return region, None
    distances = np.abs(region.shortfalls(at.values[region.noisy])) / at.norms[region.noisy]
    if (distances <= settings.NEGLIGIBLE_WIDTH).all():
        return region, at
    region = region.within(region.limits, relaxed=True)
    return region, region.linearise(point, at.values)


def _onto_active_rows(
    region: FittedRegion, at: Linearisation, ends: Floats
) -> tuple[Linearisation, Floats]:
    """The point on the noisy rows that hold the objective back, and their multipliers' sizes.

    Each fit shifts a row by about its error, so one that is as near as that counts as active.
    """
    levels = at.values[region.noisy]
    gaps = np.abs(region.limits - levels)
    errors = [
        model.observation.error_at_limit(gap, math.sqrt(abs(model.at_centre[1][0, 0])))
        for model, gap in zip(region.limited, gaps.min(axis=0), strict=True)
    ]
    nearest = np.where(gaps[0] < gaps[1], *region.limits)
    near = gaps.min(axis=0) <= settings.CLEAR * np.array(errors)
    if not near.any():
        return at, np.zeros(levels.size)
    values = at.values.copy()
    values[region.noisy] = np.where(near, nearest, levels)
    gradient = region.models[0].gradient(at.point * region.scale) * region.scale
    solution = first_order_multipliers(replace(at, values=values), gradient)
    face = region.within(np.where(solution.active[region.noisy], nearest, region.limits))
    beside = face.linearise(at.point, at.values)
    on_face = beside and _projected(face, beside, ends)
    found = on_face and region.linearise(on_face.point, on_face.values)
    return found or at, np.abs(solution.multipliers[region.noisy])


def _projected(region: FittedRegion, at: Linearisation, ends: Floats) -> Linearisation | None:
    """At a point near that of `at` that meets the noisy rows too, if the trust region has one."""
    if not region.shortfalls(at.values[region.noisy]).any():
        return at
    found = project(region, at, at.point, steps=20)
    if found is None or not is_within(found[0] * region.scale, ends):
        return None
    return region.linearise(*found)
