"""The points of one round of the search."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.design.candidates import candidates
from dfssqp_fast.methods.model.design.choice import choose
from dfssqp_fast.methods.model.design.first_design import scattered
from dfssqp_fast.methods.model.design.schedule import BatchShape
from dfssqp_fast.methods.model.search.surrogate import Surrogate

_ATTEMPT_AT_THE_START = 3
"""For `scattered`, so that the probes about the start have radii over several octaves."""


def probes(
    surrogate: Surrogate, start: Floats, shape: BatchShape, rng: np.random.Generator
) -> Floats:
    """(groups, size, d). Until the iterate beats `start`, some stay there and others go far."""
    local, domain, lost = surrogate.local, surrogate.domain, not surrogate.beats(start)
    ends = surrogate.region.trust_region(local.x, settings.FAR if lost else settings.FARTHEST)
    points = candidates(local, ends, rng)
    points = points[choose(local, domain, points, shape)]
    if not domain.allows(local.x[None])[0]:
        points[0, 0] = local.x  # only a call there can show whether that is so
    if lost:
        flat, task = points.reshape(-1, start.size), surrogate.region.task
        count = max(int(settings.START_SHARE * len(flat)), 1)
        near = scattered(task, start, np.eye(start.size), count + 2, _ATTEMPT_AT_THE_START, rng)
        flat[-count:] = near[1 : count + 1]
    return points
