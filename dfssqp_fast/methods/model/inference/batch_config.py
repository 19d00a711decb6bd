"""A `Config` of the batch method that probes as the model did, so that `result.config` runs."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.geometry.region import Region
from dfssqp_ref import Config
from dfssqp_ref.extensions.design import Axis, ProbeDesign


def batch_config(
    region: Region, point: Floats, radii: Floats, hessian: Floats, noise: float
) -> Config:
    """Probes along each variable at `radii`; `hessian` is the objective's. All are scaled."""
    d = point.size
    above, below = region.upper - point, point - region.lower
    one_sided = np.minimum(above, below) < radii / 4
    signs = np.where(one_sided & (above < below), -1.0, 1.0)
    radii = np.minimum(
        radii, 0.8 * np.where(one_sided, np.maximum(above, below), np.minimum(above, below))
    )
    axes = tuple(
        Axis(
            direction=tuple(direction.tolist()),
            radius=float(radius),
            pairs=(8, 16),
            hessian_radius=float(radius),
            hessian_noise=float(2 * noise / radius**2),
            one_sided=bool(sided),
        )
        for direction, radius, sided in zip(
            np.diag(signs * region.scale), radii, one_sided, strict=True
        )
    )
    design = ProbeDesign(
        axes=axes,
        scale=tuple(region.scale.tolist()),
        curvature_schedule=tuple((i, j) for i in range(d) for j in range(i + 1)),
        curvature_probes=4 * d,
        centre_probes=4,
        hessian=tuple(map(tuple, (hessian * np.outer(signs, signs)).tolist())),
    )
    floor = 0.01 * float(np.abs(hessian).max()) or 1.0
    return Config(
        psi=0.0,
        hessian_averaging="uniform",
        hessian_bounds=(floor, floor * 1e100),
        burn_in=0.0,
        max_step=0.25,
        probes=design,
        project=True,
        average=True,
    )
