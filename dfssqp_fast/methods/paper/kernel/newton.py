"""The Newton system of Section 2.2, by the null-space method.

Householder reflections give G̃ = [T 0] Qᵀ. In the basis Q, the first m coordinates of Δx follow
from the constraints alone, and the others from the reduced Hessian. With B̃ = I, nothing is d×d.
"""

from __future__ import annotations

import math

import numpy as np

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.paper.kernel import lapack
from dfssqp_fast.methods.paper.kernel.decorators import stage
from dfssqp_fast.methods.paper.kernel.layout import LARGEST_SMALL
from dfssqp_fast.methods.paper.kernel.linalg import (
    add_multiple,
    copy_block,
    dot,
    factor_ldl,
    solve_ldl,
)
from dfssqp_fast.methods.paper.kernel.memory import Memory


@stage
def _reflect(w: Memory, j: int, vector: Floats) -> None:
    """Apply reflection j, which leaves the first j entries alone."""
    v = w.reflectors[j]
    add_multiple(vector, -w.reflector_scales[j] * dot(v, vector, w.d), v, w.d)


@stage
def factor_jacobian(w: Memory) -> None:
    """G̃ = [T 0] Qᵀ, with T lower triangular."""
    for j in range(w.m):
        row = w.reflectors[j]
        for i in range(w.d):
            row[i] = w.G_tilde[j, i]
        for earlier in range(j):
            _reflect(w, earlier, row)
        for i in range(j):
            w.triangle[j, i], row[i] = row[i], 0.0
        norm = math.copysign(np.sqrt(dot(row, row, w.d)), row[j])
        row[j] += norm
        w.reflector_scales[j] = 1.0 / (norm * row[j])
        w.triangle[j, j] = -1.0 / np.float64(norm)


@stage
def rotate_hessian(w: Memory) -> None:
    """Qᵀ B̄ Q. Each reflection is the rank-two update M − v pᵀ − p vᵀ."""
    M, p = w.rotated, w.vector
    copy_block(w.B_bar, 0, M, w.d, 0.0)
    for j in range(w.m):
        v, scale = w.reflectors[j], w.reflector_scales[j]
        for i in range(w.d):
            p[i] = dot(M[i], v, i + 1)
            add_multiple(p, v[i], M[i], i)
        for i in range(w.d):
            p[i] *= scale
        add_multiple(p, -0.5 * scale * dot(p, v, w.d), v, w.d)
        for i in range(j, w.d):
            row, v_i, p_i = M[i], v[i], p[i]
            for column in range(i + 1):
                row[column] -= v_i * p[column] + p_i * v[column]


@stage
def factor_hessian(w: Memory) -> None:
    """Prepare the reduced Hessian for solves, and complete the first m rows of Qᵀ B̃ Q."""
    copy_block(w.rotated, w.m, w.factor, w.d - w.m, 0.0)
    if w.d > LARGEST_SMALL:
        lapack.invert(w.factor, w.d - w.m)
    else:
        factor_ldl(w.factor, w.d - w.m)
    for j in range(w.m):
        for i in range(j + 1, w.d):
            w.rotated[j, i] = w.rotated[i, j]


@stage
def solve(w: Memory, gradient: Floats, c: Floats, step: Floats, multipliers: Floats) -> float:
    """Solve W̃ (step, multipliers) = −(gradient, c); return gradientᵀstep. Overwrites `gradient`."""
    for j in range(w.m):
        _reflect(w, j, gradient)
        step[j] = -(c[j] + dot(w.triangle[j], step, j)) * w.triangle[j, j]
    _solve_tangential(w, gradient, step)
    _solve_multipliers(w, gradient, step, multipliers)
    slope = dot(gradient, step, w.d)
    for j in range(w.m):
        _reflect(w, w.m - 1 - j, step)
    return slope


@stage
def solve_newton_system(w: Memory) -> None:
    """(Δx, Δλ), the curvature ΔxᵀB̃Δx, and the denominator of τ's trial value."""
    gradient, next_lam = w.vector, w.dlam
    for i in range(w.d):
        gradient[i] = w.g_bar[i]
    for j in range(w.m):  # Where G̃ is held, the right side must still follow Ḡ.
        for i in range(w.d):
            gradient[i] += w.lam[j] * (w.G_bar[j, i] - w.G_anchor[j, i])
    slope = solve(w, gradient, w.c, w.dx, next_lam)
    # The system gives ḡᵀΔx + ΔxᵀB̃Δx = cᵀ(λ + Δλ), which at c = 0 is zero without rounding.
    priced_violation = dot(w.c, next_lam, w.m)
    w.curvature = priced_violation - slope
    w.denominator = priced_violation + max(-w.curvature, 0.0)
    for j in range(w.m):
        w.dlam[j] = next_lam[j] - w.lam[j]


@stage
def _solve_tangential(w: Memory, gradient: Floats, step: Floats) -> None:
    """The step's last d − m coordinates, given its first m."""
    m, n, right_side = w.m, w.d - w.m, w.product
    for i in range(n):
        right_side[i] = -gradient[m + i]
    if w.hessian:
        for j in range(m):
            for i in range(n):
                right_side[i] -= step[j] * w.rotated[j, m + i]
    if w.hessian and w.d > LARGEST_SMALL:  # `factor` is the inverse.
        for i in range(n):
            step[m + i] = 0.0
        for i in range(n):
            add_multiple(step[m:], right_side[i], w.factor[i], n)
        return
    if w.hessian:
        solve_ldl(w.factor, right_side, n)
    for i in range(n):
        step[m + i] = right_side[i]


@stage
def _solve_multipliers(w: Memory, gradient: Floats, step: Floats, multipliers: Floats) -> None:
    """From the first m rows of Qᵀ(B̃ step + G̃ᵀ multipliers + gradient) = 0."""
    for j in range(w.m):
        bend = dot(w.rotated[j], step, w.d) if w.hessian else step[j]
        multipliers[j] = -(gradient[j] + bend)
    for back in range(w.m):
        j = w.m - 1 - back
        multipliers[j] *= w.triangle[j, j]
        add_multiple(multipliers, -multipliers[j], w.triangle[j], j)
