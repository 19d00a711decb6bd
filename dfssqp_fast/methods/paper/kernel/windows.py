"""The sums behind the plug-in covariance (Proposition 4.10) and the verdict on a run.

They restart at the end of the burn-in, and before it at half that count, a quarter, and so on.
The window just closed is kept, so a run that stops early still has a recent stretch to report on.
"""

from __future__ import annotations

from dfssqp_fast.methods.paper.kernel import newton
from dfssqp_fast.methods.paper.kernel.decorators import entry, seldom, stage
from dfssqp_fast.methods.paper.kernel.linalg import add_multiple, dot
from dfssqp_fast.methods.paper.kernel.memory import Memory


@stage
def opens_window(w: Memory) -> bool:
    """Whether k is the burn-in's length halved some number of times."""
    start: int = w.covariance_from
    while start > max(w.k, 0):
        start >>= 1
    return start > 0 and start == int(w.k)


@seldom
def restart_window(w: Memory) -> None:
    """The current window's sums become those of the one before, and begin again at zero."""
    for number in (w.window_start, w.outer_count, w.shortened_count, w.level_origin):
        number[1], number[0] = number[0], 0.0
    for vector in (w.residual_sum, w.x_sum, w.c_sum, w.level_sums):
        for i in range(vector.shape[1]):
            vector[1, i], vector[0, i] = vector[0, i], 0.0
    for i in range(w.covariance_side):
        for j in range(i + 1):
            w.outer_sum[1, i, j], w.outer_sum[0, i, j] = w.outer_sum[0, i, j], 0.0
    w.window_start[0] = w.k


@stage
def record_residual(w: Memory) -> None:
    """Add r = ∇̂F + ∇̂cᵀλ to its sum, with the x and c(x) at which it was taken."""
    residual, usable = w.residual, w.usable
    for i in range(w.d):
        residual[i] = w.g_hat[i]
    for j in range(w.m):
        add_multiple(residual, w.lam[j], w.G_hat[j], w.d)
        w.c_sum[0, j] += usable * w.c[j]
    for i in range(w.d):
        residual[i] *= usable
        w.residual_sum[0, i] += residual[i]
        w.x_sum[0, i] += usable * w.x[i]
    w.outer_count[0] += usable


@stage
def record_outer_product(w: Memory) -> None:
    """Add r rᵀ to its sum."""
    for i in range(w.d):
        add_multiple(w.outer_sum[0, i], w.residual[i], w.residual, i + 1)


@stage
def record_level(w: Memory) -> None:
    """Add to the sums for a regression of the probes' mean Lagrangian y on s = b².

    Its intercept is free of the probes' curvature bias. The window's first y is the origin, so
    that a large constant in the objective does not drown the sum of squares.
    """
    level, earlier = 0.5 * (w.F[0] + w.F[1]) + dot(w.lam, w.c, w.m), w.level_origin[0]
    origin = earlier if w.outer_count[0] > 0.0 else level
    w.level_origin[0] = origin
    y, s = level - origin if w.usable else 0.0, w.usable * w.b * w.b
    terms = s, y, s * s, s * y, y * y
    for i in range(len(terms)):
        w.level_sums[0, i] += terms[i]


@entry
def report(runs: Memory) -> None:
    """Choose the longer window, or at the run's end the current; fill `middle` and `response`."""
    for lane in range(runs.lanes):
        w = runs[lane]
        start, earlier_start = w.window_start[0], w.window_start[1]
        window = 0 if w.k >= w.planned or w.k - start >= start - earlier_start else 1
        w.window = window
        for i in range(w.d if w.covariance else 0):
            for j in range(i + 1):
                w.middle[i, j] = w.middle[j, i] = w.outer_sum[window, i, j] / w.outer_count[window]
            for j in range(w.d):
                w.vector[j] = i == j
            newton.solve(w, w.vector, w.no_violation, w.response[i], w.response[i, w.d :])
