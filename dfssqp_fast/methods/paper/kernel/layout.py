"""What a run keeps in memory: one block of numbers, laid out alike for Python and for the kernel.

The block starts with the integers that all lanes share. Each real that follows is stored once per
lane. Of a symmetric matrix, only the lower triangle is kept up.
"""

from __future__ import annotations

import math
from typing import NamedTuple

LANES = 8
"""Runs side by side. Their copies of one real fill a cache line, and the widest register."""

LARGEST_SMALL = 24
"""Beyond this d, a run keeps only the matrices that it uses, and LAPACK factorises them."""

ABSURD = 1e100
"""Larger values are set aside, like NaN: their squares would soon overflow."""

SIZES = ("d", "m", "d_plus_m", "hessian_side", "covariance_side", "oracle_side")
SWITCHES = (
    "hessian",
    "covariance",
    "derivative_free",
    "uniform_hessian",
    "ratio_rule",
    "holds_matrix",
    "one_magnitude",
)
COUNTS = ("k", "covariance_from", "planned", "start_index", "refactor_every")
SPECIALISED = (*SIZES, "hessian", "derivative_free")
"""What a specialised kernel takes as constants. Configurations that agree in these share one."""
INTEGERS = (*COUNTS, *SIZES, *SWITCHES, "n_pieces", "lanes", "length")
"""`lanes` counts those that hold a run, and `length` the reals of one."""

Shapes = dict[str, tuple[str | int, ...]]
_HESSIAN = ("hessian_side", "hessian_side")

DECAYS, SERIES_TERMS = 5, 6  # α, β, b, b̃ and ψ αᵖ are each a gain times a power of k.
CONFIG_REALS = ("sigma", "epsilon", "kappa_grad_f", "kappa_grad_c")
BOUNDS = ("jacobian_floor", "jacobian_ceiling", "hessian_floor", "hessian_ceiling")

STATE: Shapes = {
    "key": (),  # The bits that seed this run's directions.
    "x": ("d",),
    "lam": ("m",),
    "g_bar": ("d",),
    "G_bar": ("m", "d"),
    "B_bar": _HESSIAN,
    "tau": (),
    "nu": (),
    "zeta": (),
    "stepsize": (),
    "dx": ("d",),
    "dlam": ("m",),
    "c": ("m",),
    "last_move": ("d",),
}

NEWTON_MATRIX: Shapes = {
    "renewed_at": (),
    "G_tilde": ("m", "d"),
    "G_anchor": ("m", "d"),  # Ḡ when G̃ was made.
    "reflectors": ("m", "d"),  # G̃ = [T 0] Qᵀ, and Q is the product of the I − scale · v vᵀ.
    "reflector_scales": ("m",),
    "triangle": ("m", "m"),  # T, with reciprocals on the diagonal.
    "rotated": _HESSIAN,  # Qᵀ B̃ Q; from row and column m on, the reduced Hessian.
    "factor": _HESSIAN,  # The reduced Hessian, ready for solves.
}

TALLIES: Shapes = {
    **dict.fromkeys(("G_repaired_at", "B_repaired_at", "G_repairs", "B_repairs"), ()),
    **dict.fromkeys(("skipped", "skipped_in_a_row", "failed_values"), ()),
}

WINDOWS: Shapes = {  # Sums over the current window of iterations, and over the one before it.
    "window_start": (2,),
    "outer_count": (2,),
    "shortened_count": (2,),
    "residual_sum": (2, "d"),
    "x_sum": (2, "d"),
    "c_sum": (2, "m"),
    "level_origin": (2,),
    "level_sums": (2, 5),
    "outer_sum": (2, "covariance_side", "covariance_side"),
}

KEPT = STATE | NEWTON_MATRIX | TALLIES | WINDOWS
"""All that a run needs in order to go on."""

ITERATION: Shapes = {
    **dict.fromkeys(("G_doubtful", "B_maybe_flat", "B_maybe_steep"), ()),  # 1 if so, else 0.
    **dict.fromkeys(("alpha", "beta", "b", "b_tilde", "hessian_weight", "gap", "u", "usable"), ()),
    **dict.fromkeys(("curvature", "denominator", "reduction", "tau_trial", "nu_trial"), ()),
    **dict.fromkeys(("delta", "delta_tilde", "delta_inverse", "delta_tilde_inverse"), ("d",)),
    "points": (4, "d"),
    "F": (4,),
    "c_probes": (4, "m"),
    "g_hat": ("d",),
    "G_hat": ("m", "d"),
    "residual": ("d",),
    "H_hat": ("oracle_side", "oracle_side"),
}

REPORT: Shapes = {
    "window": (),  # Which of the two windows to report on.
    "no_violation": ("m",),  # Zeros.
    "middle": ("covariance_side", "covariance_side"),
    "response": ("covariance_side", "d_plus_m"),  # The first d rows of −W̃⁻¹.
}

SCRATCH: Shapes = {
    "anchor": (),
    "anchor_end": (),
    "series": (DECAYS, SERIES_TERMS),
    "vector": ("d",),
    "product": ("d",),
    "eigenvalues": ("d",),
    "eigenvectors": _HESSIAN,
    "gram": ("m", "m"),
    "singular_values": ("m",),
    "left_vectors": ("m", "m"),
    "right_vectors": ("m", "d"),
    "point": ("d",),
}

FIELDS: Shapes = {
    **KEPT,
    **dict.fromkeys((*CONFIG_REALS, *BOUNDS, "max_step"), ()),
    **dict.fromkeys(("gains", "exponents"), (DECAYS,)),
    **ITERATION,
    **REPORT,
    **SCRATCH,
    # The law of |Δ|, as rows (cumulative probability, low, slope). It comes last, so that no
    # offset depends on its length.
    "pieces": ("n_pieces", 3),
}

HEADER = math.ceil((len(INTEGERS) + len(FIELDS)) / LANES) * LANES
"""The integers, and then the offset of each field, in whole cache lines."""

Places = dict[str, tuple[int, tuple[int, ...]]]


def place_fields(sizes: dict[str, int]) -> tuple[Places, int]:
    """Each field's offset and shape, and the total length."""
    places, offset = {}, 0
    for name, symbols in FIELDS.items():
        shape = tuple(sizes[side] if isinstance(side, str) else side for side in symbols)
        places[name] = offset, shape
        offset += math.prod(shape)
    return places, offset


class Constants(NamedTuple):
    """What a specialised kernel knows at compile time: its lanes, and the named integers."""

    width: int
    integers: tuple[tuple[str, int], ...]
