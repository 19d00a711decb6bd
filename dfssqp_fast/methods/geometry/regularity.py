"""The active rows at the estimate: redundant, degenerate, or given a wrong Jacobian."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Mask
from dfssqp_fast.methods.geometry.linearisation import RANK_TOLERANCE, Face, Linearisation
from dfssqp_fast.methods.geometry.region import Region

_NEARBY = 1e-4
_COLLAPSE = 20.0


def dependent_rows(at: Linearisation, held: Mask) -> tuple[int, ...]:
    """The held constraints whose gradients are combinations of earlier ones'."""
    indices = np.flatnonzero(held[: at.values.size])
    if Face.of(at.rows[indices]).normal.shape[1] == indices.size:
        return ()
    basis, dependent = np.zeros((0, at.point.size)), []
    for index in indices.tolist():
        rest = at.rows[index] - at.rows[index] @ basis.T @ basis
        if (length := np.linalg.norm(rest)) > RANK_TOLERANCE:
            basis = np.vstack((basis, rest / length))
        else:
            dependent.append(index)
    return tuple(dependent)


def irregularity(region: Region, at: Linearisation, held: Mask, rng: np.random.Generator) -> str:
    """What makes the held constraints' gradients unfit for inference; empty if nothing does."""
    held = held[: region.count]
    if region.constraints.linear_rows[held].all():
        return ""
    if (row := _wrong_jacobian(region, at, held)) is not None:
        return (
            f"The `jac` given for {region.row_label(row)} disagrees with differences of that "
            "constraint at x. Correct it, or leave it out."
        )
    nearby = region.clip(at.point + _NEARBY * rng.standard_normal(at.point.size))
    there = region.linearise(nearby, region.at(nearby))
    if there is None:
        return ""
    norms = np.maximum(there.norms[: held.size], np.linalg.norm(at.jacobian, axis=1))[held, None]
    here, around = (
        np.linalg.svd(each.jacobian[held] / norms, compute_uv=False) for each in (at, there)
    )
    if not ((around > 10 * RANK_TOLERANCE) & (around > _COLLAPSE * here)).any():
        return ""
    return (
        "The constraints' gradients vanish or are dependent at x, but not around it, so the "
        "multipliers and intervals mean nothing. Write h(x) = 0 rather than h(x)² = 0, say."
    )


def _wrong_jacobian(region: Region, at: Linearisation, held: Mask) -> int | None:
    given = held & region.constraints.exact_rows & ~region.constraints.linear_rows
    if not given.any():
        return None
    fine, coarse = (
        region.differenced_jacobian(at.point, at.values, factor * region.slope_step)
        for factor in (1, 4)
    )
    tolerance = 10 * np.linalg.norm(fine - coarse, axis=1) + 1e-5 * at.norms[: held.size]
    wrong = np.flatnonzero(given & (np.linalg.norm(fine - at.jacobian, axis=1) > tolerance))
    return int(wrong[0]) if wrong.size else None
