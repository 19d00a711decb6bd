"""One round of the method: fit the model to the record, step, and choose the next probes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.constrained_step import placed, step
from dfssqp_fast.methods.model.design import choose
from dfssqp_fast.methods.model.domain import Domain
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.fitted_region import FittedRegion
from dfssqp_fast.methods.model.noisy_rows import RowModel
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.probes import candidates, scattered
from dfssqp_fast.methods.model.schedule import BatchShape
from dfssqp_fast.methods.model.step import Descent, Merit
from dfssqp_fast.methods.model.trust_region import joint_trust_region

Rows = tuple[RowModel, ...]


@dataclass(frozen=True)
class Surrogate:
    """The model as fitted, where its calls are of use, and its rougher form at the iterate."""

    model: Posterior
    domain: Domain
    local: LocalModel

    @classmethod
    def of(
        cls, model: Posterior, domain: Domain, region: FittedRegion, at: Linearisation
    ) -> Surrogate:
        x, models = at.point * region.scale, (model, *(row.model for row in region.rows))
        rough = [each.rough(x, settings.ROUGHNESS) for each in models]
        return cls(model, domain, LocalModel.of(rough, region, at))

    @classmethod
    def at(
        cls, task: Task, precision: float, model: Posterior, rows: Rows, x: Floats
    ) -> Surrogate | None:
        """What `advance` returned when its step led to x."""
        region = _region(task, precision, model, rows)
        region, at = placed(region, x / region.scale)
        domain = Domain.of(model, task.constraints, [row.model for row in rows])
        return None if at is None else cls.of(model, domain, region, at)

    @property
    def rows(self) -> Rows:
        """The noisy rows' models, as fitted."""
        return self.local.region.rows

    @property
    def models(self) -> tuple[Posterior, ...]:
        return (self.model, *(row.model for row in self.rows))

    def limits(self, lost: bool = False) -> Floats:
        """The trust region about the iterate."""
        x, start = self.local.model.coordinates.centre, self.local.region.task.x0
        return joint_trust_region(self.models, x, start, lost)

    def beats(self, start: Floats) -> bool:
        """Whether the iterate is lower than `start` beyond doubt, or that is no place to stay."""
        if not self.domain.allows(start[None])[0] or not all(r.holds(start) for r in self.rows):
            return True
        model, data = self.local.model, self.model.fit.data
        clear = settings.CLEAR / 2 + caution(start.size)
        # The model may disregard or smooth over the start's own values, so they go first.
        own = data.record.called_at(start)[data.record.live]
        excess, (mean, cov, _) = data.excess[own], model.at_centre
        if excess.size and excess.min() > max(mean[0] + clear * math.sqrt(abs(cov[0, 0])), 0.0):
            return True
        if data.record.counts[data.record.live][own] @ (data.y[own] - mean[0]) < 0:
            return False
        rise, sd = model.change(start)
        return not rise <= clear * sd

    def probes(
        self, task: Task, start: Floats, shape: BatchShape, rng: np.random.Generator
    ) -> Floats:
        """(groups, size, d). Until the iterate beats `start`, some of them stay about that."""
        x = self.local.model.coordinates.centre
        lost = not self.beats(start)
        points = candidates(self.local, self.limits(lost), rng)
        points = points[choose(self.local, self.domain, points, shape)]
        if not self.domain.allows(x[None])[0]:
            points[0, 0] = x  # only a call there can show whether that is so
        if lost:
            flat = points.reshape(-1, start.size)
            count = max(int(settings.SAFEGUARD_SHARE * len(flat)), 1)
            flat[-count:] = scattered(task, start, np.eye(start.size), count + 2, 3, rng)[
                1 : count + 1
            ]
        return points


def caution(d: int) -> float:
    """In standard deviations. The best of d noisy slopes flatters itself by about √d of them."""
    return settings.CAUTION * math.sqrt(d)


def final_caution(local: LocalModel) -> float:
    """For the step to the answer. None is needed where every curvature is clearly positive."""
    supported = (local.principal[0] > 2 * local.curvature_errors).all()
    return 0.0 if supported else caution(local.at.point.size)


def advance(task: Task, precision: float, model: Posterior, rows: Rows = ()) -> Surrogate | None:
    """Step from the model's centre. None if the constraints cannot be differentiated there."""
    x, region = model.coordinates.centre, _region(task, precision, model, rows)
    at = region.linearise(x / region.scale, region.at(x / region.scale))
    if at is None:
        return None
    domain = Domain.of(model, task.constraints, [row.model for row in rows])
    if rows:
        point = step(model, region, domain, at.point, caution(x.size), may_jump=True)
        region, at = placed(region, point)
    else:
        limits = joint_trust_region([model], x, task.x0)
        at = Descent(Merit(model, caution(x.size)), region, domain, limits).from_best(at)
    return None if at is None else Surrogate.of(model, domain, region, at)


def _region(task: Task, precision: float, model: Posterior, rows: Rows) -> FittedRegion:
    data = model.fit.data
    scale = data.box.scale(data.noise_coordinates.centre, data.noise_coordinates.length)
    return FittedRegion(task, scale, precision, rows)
