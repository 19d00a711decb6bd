"""Estimates of κ_∇f and κ_∇c, which the stepsize ratio needs and the paper leaves open."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require


def lipschitz_estimate(
    function: Callable[[Array], ArrayLike], points: ArrayLike, radius: float
) -> float:
    """The largest √(Σⱼ ‖∇²functionʲ‖²) over the rows of `points`, from values alone.

    Its supremum over a convex set bounds the Lipschitz constant of the gradient or Jacobian there.
    Finitely many points can miss that supremum. Pass c, or F with its sample held fixed.
    """
    require(radius > 0, "A finite difference", "a radius > 0", radius)
    hessians = (difference_hessians(function, x, radius) for x in np.atleast_2d(points))
    return max(float(np.linalg.norm([np.linalg.norm(H, 2) for H in each])) for each in hessians)


def difference_hessians(function: Callable[[Array], ArrayLike], x: Array, radius: float) -> Array:
    """The Hessian of each of the function's m values, by central differences: (m, d, d)."""

    def mixed_difference(s: Array, t: Array) -> Array:
        corners = (x + s + t, x + s - t, x - s + t, x - s - t)
        values = np.array([np.atleast_1d(function(corner)) for corner in corners])
        difference: Array = np.array([1.0, -1.0, -1.0, 1.0]) @ values
        return difference / (4 * radius**2)

    steps = radius * np.eye(len(x))
    return np.moveaxis(np.array([[mixed_difference(s, t) for t in steps] for s in steps]), -1, 0)
