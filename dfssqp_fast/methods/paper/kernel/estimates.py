"""The derivative estimates of Section 2.1, and their averages."""

from __future__ import annotations

from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.paper.kernel.decorators import inline, seldom, stage
from dfssqp_fast.methods.paper.kernel.layout import ABSURD
from dfssqp_fast.methods.paper.kernel.memory import Memory


@inline
def _all_sound(values: Floats, n: int) -> bool:
    sound = True
    for i in range(n):
        sound &= abs(values[i]) <= ABSURD
    return sound


@stage
def screen_values(w: Memory) -> None:
    """The iteration is usable unless one of its values is NaN, infinite or absurd."""
    sound = _all_sound(w.c, w.m)
    if w.derivative_free:
        for probe in range(4 if w.hessian else 2):
            sound &= (abs(w.F[probe]) <= ABSURD) & _all_sound(w.c_probes[probe], w.m)
    else:
        for i in range(w.d):
            sound &= abs(w.g_hat[i]) <= ABSURD
            for j in range(w.m):
                sound &= abs(w.G_hat[j, i]) <= ABSURD
            if w.hessian:
                sound &= _all_sound(w.H_hat[i], w.d)
    w.usable = 1.0 if sound else 0.0
    w.skipped_in_a_row = (1.0 - w.usable) * (w.skipped_in_a_row + 1.0)


@inline
def _zero_unsound(values: Floats) -> int:
    """Returns how many there were."""
    count = 0
    for i in range(len(values)):
        if not abs(values[i]) <= ABSURD:
            values[i], count = 0.0, count + 1
    return count


@seldom
def set_values_aside(w: Memory) -> None:
    """Count an unusable iteration, and zero its unsound values, which a weight of 0 cannot hide."""
    w.skipped += 1.0
    w.failed_values += _zero_unsound(w.F)
    for vector in (w.c, w.g_hat):
        _zero_unsound(vector)
    for matrix in (w.c_probes, w.G_hat, w.H_hat):
        for i in range(len(matrix)):
            _zero_unsound(matrix[i])


@stage
def estimate_derivatives(w: Memory) -> None:
    """∇̂F = (F(x + bΔ) − F(x − bΔ)) / 2b · Δ⁻¹, and likewise each row of ∇̂c."""
    per_length = 0.5 / w.b
    slope = (w.F[0] - w.F[1]) * per_length
    for i in range(w.d):
        w.delta_inverse[i] = 1.0 / w.delta[i]
        w.g_hat[i] = slope * w.delta_inverse[i]
    for j in range(w.m):
        slope = (w.c_probes[0, j] - w.c_probes[1, j]) * per_length
        for i in range(w.d):
            w.G_hat[j, i] = slope * w.delta_inverse[i]


@inline
def _blend(average: Floats, estimate: Floats, weight: float, n: int) -> None:
    kept = 1.0 - weight
    for i in range(n):
        average[i] = kept * average[i] + weight * estimate[i]


@stage
def average_derivatives(w: Memory) -> None:
    """ḡ ← (1 − β) ḡ + β ∇̂F, and likewise Ḡ."""
    beta = w.beta * w.usable
    _blend(w.g_bar, w.g_hat, beta, w.d)
    for j in range(w.m):
        _blend(w.G_bar[j], w.G_hat[j], beta, w.d)


@stage
def _mixed_difference(w: Memory) -> float:
    """The Lagrangian's second difference along Δ and Δ̃, over 2 b b̃."""
    F, c = w.F, w.c_probes
    difference = (F[2] - F[0]) - (F[3] - F[1])
    for j in range(w.m):
        difference += w.lam[j] * ((c[2, j] - c[0, j]) - (c[3, j] - c[1, j]))
    quotient: float = difference * (0.5 / (w.b * w.b_tilde))
    return quotient


@stage
def average_hessian(w: Memory) -> None:
    """B̄ ← (1 − β) B̄ + β ∇̂²L, where ∇̂²L is the mixed difference times sym(Δ̃⁻¹ Δ⁻ᵀ)."""
    weight = w.hessian_weight * w.usable
    if not w.derivative_free:
        for i in range(w.d):
            _blend(w.B_bar[i], w.H_hat[i], weight, i + 1)
        return
    kept, half = 1.0 - weight, 0.5 * weight * _mixed_difference(w)
    p, q = w.delta_inverse, w.delta_tilde_inverse
    for i in range(w.d):
        q[i] = half * (1.0 / w.delta_tilde[i])
    for i in range(w.d):
        row, p_i, q_i = w.B_bar[i], p[i], q[i]
        for j in range(i + 1):
            row[j] = kept * row[j] + (p_i * q[j] + q_i * p[j])
