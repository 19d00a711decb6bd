"""The merit parameter τ, the ratio parameter ν, the stepsize and the step (Section 2.2).

Each choice is between two values that are both computed, as runs in vector lanes cannot branch.
"""

from __future__ import annotations

import math

import numpy as np

from dfssqp_fast.methods.paper.kernel.decorators import seldom, stage
from dfssqp_fast.methods.paper.kernel.layout import ABSURD
from dfssqp_fast.methods.paper.kernel.linalg import dot
from dfssqp_fast.methods.paper.kernel.memory import Memory


@stage
def _lowered(w: Memory, previous: float, trial: float) -> float:
    """The rule for τ and ν: keep the value, unless it exceeds its trial value."""
    lower: float = (1.0 - w.epsilon) * trial
    return lower if (w.usable > 0.0) & (previous > trial) else previous


@stage
def update_tau(w: Memory) -> None:
    """τ's trial value is (1 − σ)‖c‖ / (ḡᵀΔx + max(ΔxᵀB̃Δx, 0)), where that is positive."""
    violation = np.sqrt(dot(w.c, w.c, w.m))
    trial = (1.0 - w.sigma) * violation / w.denominator
    w.tau_trial = trial if (w.denominator > 0.0) & (violation > 0.0) else math.inf
    w.tau = _lowered(w, w.tau, w.tau_trial)


@stage
def update_nu(w: Memory) -> None:
    """ν's trial value is the model's reduction Δq over ‖Δx‖²."""
    violation, length_squared = np.sqrt(dot(w.c, w.c, w.m)), dot(w.dx, w.dx, w.d)
    w.reduction = violation - w.tau * (w.denominator - 0.5 * max(w.curvature, 0.0))
    trial = w.reduction / length_squared
    w.nu_trial = trial if (length_squared > 0.0) & (w.reduction > 0.0) else math.inf
    w.nu = _lowered(w, w.nu, w.nu_trial)


@stage
def select_stepsize(w: Memory) -> None:
    """ᾱ = ζα + u ψ αᵖ, where ζ is ν / (τ κ_∇f + κ_∇c), or 1 under the plain rule."""
    ratio = w.nu / (w.tau * w.kappa_grad_f + w.kappa_grad_c)
    w.zeta = ratio if w.ratio_rule else 1.0
    w.stepsize = w.zeta * w.alpha + w.u * w.gap


@stage
def take_step(w: Memory) -> None:
    """(x, λ) += ᾱ (Δx, Δλ), shortened so that x moves at most `max_step`."""
    length = np.sqrt(dot(w.dx, w.dx, w.d))
    moves = (w.usable > 0.0) & (length <= ABSURD)
    too_long = moves & (w.stepsize * length > w.max_step)
    taken = w.max_step / length if too_long else w.stepsize
    w.shortened_count[0] += too_long
    for i in range(w.d):
        x, move, last_move = w.x[i], taken * w.dx[i], w.last_move[i]
        w.x[i] = x + move if moves else x
        w.last_move[i] = move if moves else last_move
    for j in range(w.m):
        lam, move = w.lam[j], taken * w.dlam[j]
        w.lam[j] = lam + move if moves else lam


@seldom
def retreat(w: Memory) -> None:
    """Go half-way back to the last x whose probes worked."""
    for i in range(w.d):
        w.last_move[i] *= 0.5
        w.x[i] -= w.last_move[i]
