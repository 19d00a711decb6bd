"""The directions along which the main run probes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.geometry.linearisation import Face, Linearisation
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_fast.methods.geometry.subproblem import Quadratic

_FAR = 8.0
_LOPSIDED = 8.0
_ROOM_USED = 0.8
"""Central probes leave some room, for the iterates to move in."""


@dataclass(frozen=True)
class ProbeAxes:
    """Orthonormal axes (rows), each with the widest radius that it may take.

    Attributes:
        free: the axes along which x may move; the others bear only on the multipliers.
        behind: on an axis that is one-sided by choice, the widest central radius; else zero.
    """

    axes: Floats
    one_sided: Mask
    widest: Floats
    free: Mask
    behind: Floats


def choose_frame(region: Region, at: Linearisation, walk: SearchState) -> ProbeAxes:
    """The principal axes of the active face and its normals; a variable at a bound probes alone.

    Mixed into the other axes, such a variable would leave them no room. Rough noise wants wide
    radii, so under it any variable with far more room on one side is tried one-sided too.
    """
    point, m = at.point, region.count
    above, below = region.upper - point, point - region.lower
    near, far = (
        np.minimum(above, below),
        np.minimum(np.maximum(above, below), min(walk.widest, _FAR)),
    )
    forced = near < 0.03 * np.minimum(near + far, 2.0) + min(walk.uncertainty, 0.05)
    tried = ~forced & (far > _LOPSIDED * near) & ~walk.two_sided & (not walk.smooth)
    crowded = forced | tried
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
    spare = np.concatenate(
        (np.zeros(inner.shape[1]), _ROOM_USED * np.where(tried, near, 0.0)[crowded])
    )
    return ProbeAxes(axes, one_sided, np.minimum(_ROOM_USED * room, walk.widest), movable, spare)
