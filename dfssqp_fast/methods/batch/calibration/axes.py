"""The directions along which the main run probes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.batch import settings
from dfssqp_fast.methods.batch.calibration.search_state import SearchState
from dfssqp_fast.methods.geometry.linearisation import Face, Linearisation
from dfssqp_fast.methods.geometry.region import Region


@dataclass(frozen=True)
class ProbeAxes:
    """Orthonormal axes, (axes, d), each with the widest radius that it may take.

    Attributes:
        free: the axes along which x may move; the others bear only on the multipliers.
        central_radii: on an axis that is one-sided by choice, the widest central radius; else zero.
    """

    axes: Floats
    one_sided: Mask
    max_radii: Floats
    free: Mask
    central_radii: Floats


def probe_room(region: Region, point: Floats, axes: Floats, one_sided: Mask) -> Floats:
    """How far each axis's probes may go from `point` within the bounds."""
    ahead = region.room(point, axes)
    if not region.is_bounded:
        return ahead
    return np.where(one_sided, ahead, np.minimum(ahead, region.room(point, -axes)))


def choose_axes(region: Region, at: Linearisation, search: SearchState) -> ProbeAxes:
    """The principal axes of the active face and its normals; a variable at a bound probes alone.

    Mixed into the other axes, such a variable would leave them no room. Rough noise wants wide
    radii, so under it any variable with far more room on one side is tried one-sided too.
    """
    point, m = at.point, region.count
    above, below = region.upper - point, point - region.lower
    near = np.minimum(above, below)
    far = np.minimum(np.maximum(above, below), min(search.max_radius, settings.USEFUL_ROOM))
    margin = settings.AT_BOUND_SHARE * np.minimum(near + far, settings.AT_BOUND_WIDTH)
    forced = near < margin + min(search.uncertainty, settings.AT_BOUND_UNCERTAINTY)
    lopsided = far > settings.ONE_SIDED_ROOM_RATIO * near
    chosen = lopsided & ~forced & ~search.two_sided & (not search.smooth_noise)
    alone = forced | chosen

    interior = np.eye(point.size)[:, ~alone]
    active = at.equalities[:m] | (search.multipliers[:m] != 0)
    face = Face.of(at.rows[:m][active] @ interior)
    tangents = search.principal_axes(region.scale, interior @ face.tangent)
    inward = np.diag(np.where(above > below, 1.0, -1.0))[alone]
    axes = np.concatenate((tangents, (interior @ face.normal).T, inward))
    one_sided = np.arange(point.size) >= interior.shape[1]

    room = settings.SCAN_ROOM * probe_room(region, point, axes, one_sided)
    along_face = np.linalg.norm(axes @ at.face(search.multipliers != 0).tangent, axis=1)
    central_radii = np.zeros(point.size)
    central_radii[one_sided] = settings.SCAN_ROOM * np.where(chosen, near, 0.0)[alone]
    free = along_face > settings.FREE_COMPONENT
    return ProbeAxes(axes, one_sided, np.minimum(room, search.max_radius), free, central_radii)
