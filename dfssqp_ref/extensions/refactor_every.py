"""`Config.refactor_every`: keep the Newton matrix for several iterations."""

from dfssqp_ref.arrays import Array
from dfssqp_ref.errors import require


def renews_matrix(k: int, refactor_every: int) -> bool:
    """Whether iteration k computes G̃ and B̃ anew."""
    require(refactor_every >= 1, "refactor_every", "a value of at least 1", refactor_every)
    return k % refactor_every == 0


def drift_corrected_gradient(g_bar: Array, G_bar: Array, G_anchor: Array, lam: Array) -> Array:
    """ḡ + (Ḡ − Ḡ at the last renewal)ᵀλ, which is ḡ itself at a renewal.

    Adding G̃ᵀλ for the old G̃ then gives the current ∇̄ₓL, so an old matrix changes the path
    but not the point at which the step vanishes.
    """
    return g_bar + (G_bar - G_anchor).T @ lam
