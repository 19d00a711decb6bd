"""The probes while there is no model."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.task import Task
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.space.coordinates import Box


def scattered(
    task: Task, centre: Floats, tangent: Floats, count: int, attempt: int, rng: np.random.Generator
) -> Floats:
    """The centre twice, and then pairs about it.

    The box and the size of x each suggest a radius, so some pairs take one and some the other.
    Every other pair keeps to the span of `tangent`. If nothing has shown, whether a plateau or a
    narrow well is to blame, each further `attempt` spreads its radii wider and narrower.
    """
    box, pairs = Box.of(task), max(count - 1, 0) // 2
    by_box = settings.START_RADIUS * np.abs(box.unit) * np.where(box.sides == 2, 1, 2)
    own = np.abs(centre) / 2 if task.x_scale is None else task.x_scale / 2
    radii = np.tile(by_box, (pairs, 1))
    radii[2::3] = np.where(own > 0, np.minimum(own, by_box), by_box)
    octaves = min(attempt + 1.0, settings.OCTAVES) if attempt else 0.0
    sizes = rng.uniform(0.3, 1.0, radii.shape)
    steps = rng.choice((-1.0, 1.0), radii.shape) * sizes * radii
    steps *= 2 ** rng.uniform(-octaves, octaves / 2, (pairs, 1))
    basis = np.linalg.qr(tangent / by_box[:, None])[0]
    if 0 < basis.shape[1] < centre.size:
        steps[::2] = steps[::2] / by_box @ basis @ basis.T * by_box
    steps = np.stack((steps, -steps), axis=1).reshape(-1, centre.size)
    # A bound is where objectives fail most, so a probe that would cross one stops short of it.
    room = np.where(steps > 0, box.upper - centre, centre - box.lower)
    room *= np.repeat(sizes, 2, axis=0) if attempt else 1 - settings.START_RADIUS
    steps = np.sign(steps) * np.minimum(np.abs(steps), room)
    return centre + np.vstack((np.zeros((2, centre.size)), steps))[:count]
