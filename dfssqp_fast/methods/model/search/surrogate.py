"""The models of all the outputs at the iterate, and the step that leads to it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.search.aim import Models
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.search.step import caution, placed, step
from dfssqp_fast.methods.model.space.coordinates import standardised
from dfssqp_fast.methods.model.space.domain import Domain


@dataclass(frozen=True)
class Surrogate:
    """The models as fitted, where calls are of use, and the models' rougher form at the iterate."""

    domain: Domain
    local: LocalModel

    @classmethod
    def at(cls, region: FittedRegion, x: Floats, domain: Domain | None = None) -> Surrogate | None:
        """With x as the iterate. None if the constraints cannot be differentiated there."""
        region, at = placed(region, x / region.scale)
        if at is None:
            return None
        rough = [model.rough(x, settings.ROUGHNESS) for model in region.models]
        return cls(domain or _domain(region), LocalModel.of(rough, region, at))

    @classmethod
    def after_a_step(cls, region: FittedRegion) -> Surrogate | None:
        """The step starts from the models' centre."""
        x, domain = region.models[0].centre, _domain(region)
        point = step(region, domain, x / region.scale, caution(x.size), may_jump=True)
        return cls.at(region, point * region.scale, domain)

    @property
    def region(self) -> FittedRegion:
        return self.local.region

    @property
    def models(self) -> Models:
        return self.region.models

    def beats(self, start: Floats) -> bool:
        """Whether the iterate is lower than `start` beyond doubt, or that is no place to stay."""
        region, model = self.region, self.local.model
        if region.shortfalls(region.levels(start[None])).any():
            return True
        if not self.domain.allows(start[None])[0]:
            return True
        clear, groups = settings.CLEAR / 2 + caution(start.size), model.groups
        # The model may disregard or smooth over the start's own values, so they go first.
        own = groups.called_at(start)[groups.live]
        excess, (mean, cov, _) = model.data.excess[own], model.at_centre
        if excess.size and excess.min() > max(mean[0] + clear * math.sqrt(abs(cov[0, 0])), 0.0):
            return True
        if groups.counts[groups.live][own] @ (model.data.y[own] - mean[0]) < 0:
            return False
        rise, sd = model.change(start)
        return not rise <= clear * sd

    def is_at_an_edge(self, local: LocalModel) -> bool:
        """Whether the way downhill from `local` leads to where calls are of no use."""
        axes = local.principal[1]
        slopes = axes @ local.objective.gradient
        downhill = -(slopes / (np.linalg.norm(slopes) or 1.0)) @ axes
        ahead = local.region.clip(local.at.point + downhill / 2) * local.region.scale
        return not self.domain.allows(ahead[None])[0]


def _domain(region: FittedRegion) -> Domain:
    model, groups = region.models[0], region.models[0].groups
    explained = ~np.any([each.unexplained for each in region.models], axis=0)
    coordinates = standardised(
        model.box, model.warps, model.centre, groups.points[groups.calls > 0]
    )
    return Domain.of(groups, explained, coordinates, region.task.constraints)
