"""One round of the method: fit the model to the record, step, and choose the next probes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design import choose
from dfssqp_fast.methods.model.domain import Domain
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.posterior import Posterior
from dfssqp_fast.methods.model.probes import candidates, scattered
from dfssqp_fast.methods.model.schedule import BatchShape
from dfssqp_fast.methods.model.step import Descent, Merit
from dfssqp_fast.methods.model.trust_region import trust_region


@dataclass(frozen=True)
class Surrogate:
    """The model as fitted, where its calls are of use, and its rougher form at the iterate."""

    model: Posterior
    domain: Domain
    local: LocalModel

    @classmethod
    def of(cls, model: Posterior, domain: Domain, region: Region, at: Linearisation) -> Surrogate:
        rough = model.rough(at.point * region.scale, settings.ROUGHNESS)
        return cls(model, domain, LocalModel.of(rough, region, at))

    @classmethod
    def at(cls, task: Task, precision: float, model: Posterior, x: Floats) -> Surrogate | None:
        """What `advance` returned when its step led to x."""
        region, at = _linearised(task, precision, model, x)
        return None if at is None else cls.of(model, Domain.of(model, task.constraints), region, at)

    def beats(self, start: Floats) -> bool:
        """Whether the iterate is lower than `start` beyond doubt, or calls fail there."""
        if not self.domain.allows(start[None])[0]:
            return True
        model, data = self.local.model, self.model.fit.data
        clear = settings.CLEAR / 2 + caution(start.size)
        # The model disregards a row far above the iterate, so the start's own values go first.
        excess = data.excess[data.record.called_at(start)[data.record.live]]
        mean, cov, _ = model.at_centre
        if excess.size and excess.min() > max(mean[0] + clear * math.sqrt(abs(cov[0, 0])), 0.0):
            return True
        rise, sd = model.change(start)
        return not rise <= clear * sd

    def probes(
        self, task: Task, start: Floats, shape: BatchShape, rng: np.random.Generator
    ) -> Floats:
        """(groups, size, d). Until the iterate beats `start`, some of them stay about that."""
        x = self.local.model.coordinates.centre
        lost = not self.beats(start)
        limits = trust_region(self.model, x, task.x0, lost)
        points = candidates(self.local, limits, rng)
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


def advance(task: Task, precision: float, model: Posterior) -> Surrogate | None:
    """Step from the model's centre. None if the constraints cannot be differentiated there."""
    x = model.coordinates.centre
    region, at = _linearised(task, precision, model, x)
    if at is None:
        return None
    domain = Domain.of(model, task.constraints)
    merit = Merit(model, caution(x.size))
    at = Descent(merit, region, domain, trust_region(model, x, task.x0)).from_best(at)
    return Surrogate.of(model, domain, region, at)


def _linearised(
    task: Task, precision: float, model: Posterior, x: Floats
) -> tuple[Region, Linearisation | None]:
    data = model.fit.data
    scale = data.box.scale(data.noise_coordinates.centre, data.noise_coordinates.length)
    region = Region(task, scale, precision)
    return region, region.linearise(x / scale, region.at(x / scale))
