"""The directions along which the main run probes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.calibration.approach import Walk
from dfssqp_fast.engine import Floats, Mask
from dfssqp_fast.geometry.linearisation import Face, Linearisation
from dfssqp_fast.geometry.region import Region
from dfssqp_fast.geometry.subproblem import Quadratic

_WIDEST = 8.0
_ROOM_USED = 0.8
"""Central probes leave some room, for the iterates to move in."""


@dataclass(frozen=True)
class Frame:
    """Orthonormal axes (rows), each with the widest radius that it may take.

    `free` marks the axes along which x may move; the others bear only on the multipliers.
    """

    axes: Floats
    one_sided: Mask
    widest: Floats
    free: Mask


def choose_frame(region: Region, at: Linearisation, walk: Walk) -> Frame:
    """The principal axes of the active face and its normals; a variable at a bound probes alone.

    Mixed into the other axes, such a variable would leave them no room.
    """
    point, m = at.point, region.count
    above, below = region.upper - point, point - region.lower
    wander = min(walk.uncertainty, 0.05)
    crowded = np.minimum(above, below) < 0.03 * np.minimum(above + below, 2.0) + wander
    inner = np.eye(point.size)[:, ~crowded]
    held = at.equalities[:m] | (walk.multipliers[:m] != 0)
    face = Face.of(at.rows[:m][held] @ inner)
    lagrangian = Quadratic(point, walk.lagrangian * np.outer(region.scale, region.scale))
    tangents = lagrangian.principal_axes(inner @ face.tangent)[1].T
    away = np.diag(np.where(above > below, 1.0, -1.0))[crowded]
    axes = np.concatenate((tangents, (inner @ face.normal).T, away))
    one_sided = np.arange(point.size) >= inner.shape[1]

    ahead = region.room(point, axes)
    room = np.where(one_sided, ahead, np.minimum(ahead, region.room(point, -axes)))
    movable = np.linalg.norm(axes @ at.face(walk.multipliers != 0).tangent, axis=1) > 0.05
    return Frame(axes, one_sided, np.minimum(_ROOM_USED * room, _WIDEST), movable)
