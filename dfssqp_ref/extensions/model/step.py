"""What a step minimises, and how far it may go."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.model import posterior
from dfssqp_ref.extensions.model.coordinates import Frame, split
from dfssqp_ref.extensions.model.kernel import jet_at, value_at
from dfssqp_ref.extensions.model.regression import Model, unexplained


def merit(model: Model, w: Array, caution: float) -> tuple[float, Array, Array]:
    """E f(w) + caution · s, with its gradient and the Hessian that the step uses.

    s² = var(f(w) − f(0)) + white / 100 + jitter · k(w, w). Holding the last term, ∇s is
    cov(∇f(w), f(w) − f(0)) / s. The Hessian of s is taken as (cov ∇f(w) − ∇s ∇sᵀ) / s, which is
    exact if f is linear.
    """
    require(caution >= 0, "the merit", "a caution of at least 0", caution)
    d, jet = len(w), jet_at(w)
    value, gradient, hessian = split(posterior.mean(model, jet))
    V = posterior.covariance(model, [*jet[: 1 + d], value_at(np.zeros(d))])
    difference, slopes = np.eye(d + 2)[0] - np.eye(d + 2)[-1], np.eye(d + 2)[1:-1]
    floor = model.noise.white / 100 + model.jitter * model.kernel.covariance(jet[:1], jet[:1])[0, 0]
    s = math.sqrt(max(difference @ V @ difference, 0.0) + floor)
    ds = slopes @ V @ difference / s
    dds = (slopes @ V @ slopes.T - np.outer(ds, ds)) / s
    return value + caution * s, gradient + caution * ds, hessian + caution * dds


def trust_region(
    model: Model, x: Array, start: Array, *, expansion: float, last_stretch: float, farthest: float
) -> Array:
    """The lower and the upper end for each variable, shape (2, d).

    The *hull* is the range of x and the explained points. An end lies beyond it by `expansion`
    times the lesser of its width and the way to the bound, and within `farthest` units +
    |x − start| of x. It is the bound itself if, under twice the warp, the way there is within
    `last_stretch` of the width.
    """
    require(0 < expansion <= 1, "the trust region", "an expansion in (0, 1]", expansion)
    points = np.array([*model.calls.points[~unexplained(model)], x])
    doubled = replace(model.frame, warps=2 * model.frame.warps)
    limits = np.zeros((2, len(x)))
    for i, each in enumerate(model.frame.variables):
        low, high = min(points[:, i]), max(points[:, i])
        reach = farthest * abs(each.unit) + abs(x[i] - start[i])
        for side, (edge, bound) in enumerate([(low, each.lower), (high, each.upper)]):
            beyond = edge + (-1, 1)[side] * expansion * min(high - low, abs(bound - edge))
            way, width = _distance(doubled, i, edge, bound), _distance(doubled, i, low, high)
            limit = min(max(beyond, x[i] - reach), x[i] + reach)
            limits[side, i] = bound if way <= last_stretch * width else limit
    return limits


def _distance(frame: Frame, i: int, a: float, b: float) -> float:
    """|wᵢ(a) − wᵢ(b)|."""
    if math.isinf(b):
        return math.inf
    here = np.arange(len(frame.centre)) == i
    w_a, w_b = (frame.w(np.where(here, each, frame.centre))[i] for each in (a, b))
    return float(abs(w_a - w_b))
