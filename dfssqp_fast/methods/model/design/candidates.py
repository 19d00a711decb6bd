"""The points that may be evaluated next: the paper's simultaneous perturbations, at many radii."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.search.face import LocalModel


def candidates(local: LocalModel, ends: Floats, rng: np.random.Generator) -> Floats:
    """The centre, and pairs x ± bΔ with random signs Δ at radii b over several octaves."""
    model = local.model
    coordinates, d = model.coordinates, ends.shape[1]
    count = settings.CANDIDATES + settings.CANDIDATES_PER_VARIABLE * d
    density = np.array([1.0, 1.0, 0.5, 1.5 / d])[rng.integers(4, size=(count, 1))]
    signs = (2.0 * rng.integers(2, size=(count, d)) - 1) * (rng.random((count, d)) < density)
    groups = model.groups
    extent = np.abs(coordinates.of(np.asfortranarray(groups.points[groups.calls > 0]))).max(axis=0)
    extent = np.where(extent > 0, extent, 1.0)
    steps = signs * extent
    steps[1::3] = signs[1::3] * np.minimum(extent, 1.0)
    axes = local.principal[1] / np.sqrt(local.sizes)[:, None]
    if len(axes):
        steps[::3] = signs[::3, : len(axes)] @ axes * local.gain
        along = signs[::6] @ (local.principal[1] / local.standard_units).T
        steps[::6] = along @ axes * local.gain
    steps /= np.maximum(np.abs(steps / extent).max(axis=1, keepdims=True), 1e-300)
    steps *= 2 ** (1 - rng.uniform(0, settings.OCTAVES, (count, 1)))
    steps = np.vstack((np.zeros(d), steps, -steps))
    points = coordinates.point(steps)
    if local.held[: local.region.count].any():  # along the face, which the warps would bend
        straight = np.append(False, np.tile(np.arange(count) % 3 == 0, 2))
        points[straight] = coordinates.centre + coordinates.length * steps[straight]
    points = points.clip(*ends)
    return np.vstack((points, _along_the_valley(local, ends, extent, rng)))


def _along_the_valley(
    local: LocalModel, ends: Floats, extent: Floats, rng: np.random.Generator
) -> Floats:
    """Pairs along the weakest axis, brought down to the valley's floor across the other axes.

    Where the valley bends, a straight probe would measure its walls.
    """
    axes = local.principal[1] * local.gain
    if len(axes) < 2:
        return np.zeros((0, extent.size))
    radii = 2 ** (1 - rng.uniform(0, settings.OCTAVES, settings.CANDIDATES // 7))
    w = np.outer(np.append(radii, -radii), axes[0] / np.abs(axes[0] / extent).max())
    return onto_the_valley_floor(local, w, ends)


def onto_the_valley_floor(local: LocalModel, w: Floats, ends: Floats) -> Floats:
    """The points x within `ends` to which Newton's method brings w, across the weakest axis."""
    model, axes = local.model, local.principal[1] * local.gain
    inverse = (axes[1:].T / local.sizes[1:]) @ axes[1:]
    here, in_model = model.at_centre[0][1:], model.coordinates.of(ends)
    for _ in range(3):
        w = w.clip(*in_model)
        w -= (model.kernel.gradients(w, model.w, model.weights) - here) @ inverse
    w[np.isnan(w)] = 0.0
    return model.coordinates.point(w.clip(*in_model)).clip(*ends)
