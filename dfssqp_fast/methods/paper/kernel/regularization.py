"""δᴳ and δᴮ. A Cholesky test clears most iterations; only the others pay for a decomposition."""

from __future__ import annotations

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.paper.kernel import lapack, linalg
from dfssqp_fast.methods.paper.kernel.decorators import inline, seldom, stage
from dfssqp_fast.methods.paper.kernel.layout import LARGEST_SMALL
from dfssqp_fast.methods.paper.kernel.linalg import add_multiple, copy_block, dot, factor_ldl
from dfssqp_fast.methods.paper.kernel.memory import Memory

_VANISHING = 1e-10
"""Singular vectors are taken to be rounding noise below this share of the top singular value."""

_TIE = 1e-6
"""Pivots this close count as equal; Rademacher directions make exact ties."""


@stage
def screen_jacobian(w: Memory) -> None:
    """G̃ ← Ḡ, which is doubtful unless it surely has κ₁ I ⪯ G̃G̃ᵀ ⪯ κ₂ I."""
    gram, trace = w.gram, 0.0
    for j in range(w.m):
        for i in range(w.d):
            w.G_tilde[j, i] = w.G_anchor[j, i] = w.G_bar[j, i]
    for j in range(w.m):
        for i in range(j + 1):
            gram[j, i] = dot(w.G_bar[j], w.G_bar[i], w.d)
        trace += gram[j, j]
        gram[j, j] -= w.jacobian_floor
    w.G_doubtful = 0.0 if factor_ldl(gram, w.m) & (trace <= w.jacobian_ceiling) else 1.0


@seldom
def regularize_jacobian(w: Memory) -> None:
    """G̃ = Ḡ + δᴳ: Ḡ with its singular values clamped to [√κ₁, √κ₂], if any lies outside."""
    m, d, values = w.m, w.d, w.singular_values
    low, high = np.sqrt(w.jacobian_floor), np.sqrt(w.jacobian_ceiling)
    _decompose_jacobian(w)
    largest, outside = 0.0, False
    for i in range(m):
        largest = max(largest, values[i])
        outside |= (values[i] < low) | (values[i] > high)
    if not outside:
        return
    for i in range(m):
        if values[i] < low and values[i] <= _VANISHING * largest:
            values[i] = 0.0
    _complete_basis(w, w.left_vectors)
    _complete_basis(w, w.right_vectors)
    for j in range(m):
        for i in range(d):
            w.G_tilde[j, i] = 0.0
        for i in range(m):
            clamped = min(max(values[i], low), high)
            add_multiple(w.G_tilde[j], clamped * w.left_vectors[i, j], w.right_vectors[i], d)
    w.G_repaired_at = w.k
    w.G_repairs += 1.0


@inline
def _decompose_jacobian(w: Memory) -> None:
    """Ḡ = Σ sᵢ uᵢ vᵢᵀ, with the uᵢ and vᵢ as rows of `left_vectors` and `right_vectors`."""
    for j in range(w.m):
        for i in range(w.d):
            w.right_vectors[j, i] = w.G_bar[j, i]
        for i in range(w.m):
            w.left_vectors[j, i] = i == j
    linalg.orthogonalise_rows(w, w.right_vectors, w.m, w.d, w.m)
    for j in range(w.m):
        w.singular_values[j] = linalg.normalise(w.right_vectors[j], w.d)


@seldom
def _complete_basis(w: Memory, vectors: Floats) -> None:
    """Replace the vectors of zero singular values, by Gram–Schmidt on the coordinate vectors."""
    (m, length), candidate = vectors.shape, w.vector
    for i in range(m):
        if not w.singular_values[i] > 0.0:
            for j in range(length):
                vectors[i, j] = 0.0
    for i in range(m):
        if not w.singular_values[i] > 0.0:
            _choose_coordinate(vectors, candidate)
            for other in range(m):
                overlap = dot(vectors[other], candidate, length)
                add_multiple(candidate, -overlap, vectors[other], length)
            linalg.normalise(candidate, length)
            for j in range(length):
                vectors[i, j] = candidate[j]


@inline
def _choose_coordinate(vectors: Floats, chosen: Floats) -> None:
    """Write the first of the coordinate vectors that lie farthest from the span of `vectors`."""
    (count, length), farthest, found = vectors.shape, 0.0, False
    for j in range(length):
        chosen[j] = 1.0
        for i in range(count):
            chosen[j] -= vectors[i, j] * vectors[i, j]
        farthest = max(farthest, chosen[j])
    for j in range(length):
        far_enough = chosen[j] >= (1.0 - _TIE) * farthest
        chosen[j] = far_enough and not found
        found |= far_enough


@stage
def screen_hessian(w: Memory) -> None:
    """Note whether B̄ may have a curvature below κ₁ on ker G̃, or a norm above κ₂."""
    n = w.d - w.m
    copy_block(w.rotated, w.m, w.factor, n, w.hessian_floor)
    curved = lapack.is_definite(w.factor, n) if w.d > LARGEST_SMALL else factor_ldl(w.factor, n)
    w.B_maybe_flat = not curved
    w.B_maybe_steep = linalg.frobenius_norm_squared(w.rotated, w.d) > w.hessian_ceiling**2


@seldom
def regularize_hessian(w: Memory) -> None:
    """B̃ = B̄ + δᴮ, with curvature at least κ₁ on ker G̃ and ‖B̃‖ ≤ κ₂; in the rotated basis."""
    repaired = _lift_eigenvalues(w) if w.B_maybe_flat else False
    if linalg.frobenius_norm_squared(w.rotated, w.d) > w.hessian_ceiling**2:
        repaired |= _shrink_towards_floor(w)
    if repaired:
        w.B_repaired_at = w.k
        w.B_repairs += 1.0


@inline
def _lift_eigenvalues(w: Memory) -> bool:
    """Raise to κ₁ the eigenvalues of the reduced Hessian that lie under it; True if any did."""
    m, rounding, lifted = w.m, linalg.decompose_hessian(w, w.m), False
    for e in range(w.d - m):
        deficit, vector = w.hessian_floor - w.eigenvalues[e], w.eigenvectors[e]
        if deficit > min(rounding, 0.5 * w.hessian_floor):
            lifted = True
            for i in range(w.d - m):
                row, weight = w.rotated[m + i], deficit * vector[i]
                for j in range(i + 1):
                    row[m + j] += weight * vector[j]
    return lifted


@inline
def _shrink_towards_floor(w: Memory) -> bool:
    """B̃ ← κ₁ I + t (B̃ − κ₁ I), with the largest t ≤ 1 that gives ‖B̃‖ ≤ κ₂; True if t < 1."""
    floor, ceiling, share = w.hessian_floor, w.hessian_ceiling, 1.0
    linalg.decompose_hessian(w, 0)
    for e in range(w.d):
        value = w.eigenvalues[e]
        if abs(value) > ceiling:
            share = min(share, ((ceiling if value > 0.0 else -ceiling) - floor) / (value - floor))
    if share < 1.0:
        for i in range(w.d):
            for j in range(i + 1):
                centre = floor if i == j else 0.0
                w.rotated[i, j] = centre + share * (w.rotated[i, j] - centre)
    return share < 1.0
