"""What the probes are to measure: the derivatives and levels that decide x and its intervals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dfssqp_fast.core.arrays import lower_triangle
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.regression.posterior import Functionals
from dfssqp_fast.methods.model.search.face import LocalModel, Term
from dfssqp_fast.methods.model.search.margins import Margins


def targets(local: LocalModel) -> list[tuple[Term, Functionals, Floats]]:
    """For each output that matters: what of it decides x and its intervals, and with what weights.

    A weight is that of a variance, in a sum that the probes are to make small.
    """
    axes, sizes = local.principal[1], local.sizes
    first, second = lower_triangle(len(axes))

    def derivatives(term: Term) -> Functionals:
        curvatures = local.curvatures(term, first, second)
        return _stacked(term.slopes(axes), curvatures, term.slopes(local.face.normal.T))

    slope, curvature, normal = np.split(
        local.variances(derivatives) + 1e-300, np.cumsum([len(axes), first.size])
    )
    relative = 1 / sizes[first] / sizes[second]
    relative_variance = max(
        float(relative @ curvature), (settings.MOST_RELATIVE_ERROR / 2) ** 2 * len(axes), 1e-300
    )
    weights = np.concatenate(
        (
            1 / sizes / max(float(slope @ (1 / sizes)), 1e-300),
            settings.CURVATURE_WEIGHT * relative / relative_variance,
            settings.MULTIPLIER_WEIGHT / normal / max(normal.size, 1),
        )
    )
    found, own = [], _targets_of_noisy_rows(local, float(slope @ sizes**-2.0))
    for j, term in enumerate(local.terms):
        parts = [(derivatives(term), term.weight**2 * weights)] if term.weight else []
        if parts := parts + ([own[j - 1]] if j - 1 in own else []):
            functionals, each = zip(*parts, strict=True)
            found.append((term, _stacked(*functionals), np.concatenate(each)))
    return found


def _targets_of_noisy_rows(
    local: LocalModel, along: float
) -> dict[int, tuple[Functionals, Floats]]:
    """The slope across the face and the level, of each noisy row that is near its limit.

    `along` is the squared error of x along the face. The levels get their share of the two errors.
    """
    margins = Margins.of(local, local.row_errors)
    near = np.flatnonzero(margins.near).tolist()
    lengths = np.linalg.norm(margins.normals / local.standard_units, axis=1)
    across = np.linalg.norm((lengths * margins.errors)[near]) + 1e-300
    share = settings.LEVEL_WEIGHT * across / (across + np.sqrt(along))
    found = {}
    for j in near:
        slope = local.terms[1 + j].slopes(np.array([margins.normals[j], 0 * margins.normals[j]]))
        relative_variance = max(margins.relative_errors[j], settings.MOST_RELATIVE_ERROR / 2) ** 2
        weights = np.array(
            [settings.CURVATURE_WEIGHT / relative_variance, share / local.row_errors[j] ** 2]
        )
        found[j] = replace(slope, values=1), weights / len(near)
    return found


def _stacked(*parts: Functionals) -> Functionals:
    arrays = (np.vstack([getattr(p, name) for p in parts]) for name in ("slope", "left", "right"))
    slope, left, right = arrays
    return Functionals(slope, left, right, parts[-1].values)
