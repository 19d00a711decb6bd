"""The four prespecified sequences (Assumption 3.4)."""

import math
from typing import NamedTuple

from dfssqp_ref.config import Config
from dfssqp_ref.errors import require
from dfssqp_ref.extensions.start_index import shifted_index


class Sequences(NamedTuple):
    """α_k, β_k, b_k and b̃_k, and the weight of the newest Hessian estimate."""

    alpha: float
    beta: float
    b: float
    b_tilde: float
    hessian_weight: float


def power_sequence(iota: float, exponent: float, k: int) -> float:
    """ι / (k + 1)^p, for k = 0, 1, …"""
    require(iota > 0, "Assumption 3.4", "ι > 0", iota)
    require(k >= 0, "Assumption 3.4", "k ≥ 0", k)
    return iota / math.pow(k + 1, exponent)


def sequences_at(config: Config, k: int) -> Sequences:
    """The sequences at iteration k. β_k is capped at 1, so that an average stays one."""
    k = shifted_index(k, config.start_index)
    beta = min(1.0, power_sequence(config.iota2, config.p2, k))
    return Sequences(
        alpha=power_sequence(config.iota1, config.p1, k),
        beta=beta if config.derivative_free else 1.0,
        b=power_sequence(config.iota3, config.p3, k),
        b_tilde=power_sequence(config.iota4, config.p4, k),
        hessian_weight=beta if config.hessian_averaging == "weighted" else 1 / (k + 1),
    )
