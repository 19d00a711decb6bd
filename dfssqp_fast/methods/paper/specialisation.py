"""When a run gets a kernel that is compiled for its sizes. The results are the same either way."""

from __future__ import annotations

from collections import Counter

from dfssqp_fast.methods.paper.kernel.layout import LARGEST_SPECIALISED, Constants
from dfssqp_fast.methods.paper.kernel.workspace import Workspace, constants
from dfssqp_ref import Config

WORTH_SPECIALISING = 50_000_000
"""The iterations over which the kernel for all sizes loses about the time of a compilation."""

_iterations: Counter[Constants] = Counter()
"""Those that this process has made, by the specialised kernel that could have made them."""


def repays(config: Config, d: int, m: int, width: int, ahead: int = 0) -> bool:
    """Whether such runs' iterations, those made so far and `ahead` more, repay a compilation."""
    total = _iterations[constants(config, d, m, width)] + ahead
    return d <= LARGEST_SPECIALISED and total >= WORTH_SPECIALISING


def count_iterations(work: Workspace, count: int) -> None:
    """Note that each run of a workspace has made `count` more."""
    _iterations[constants(work.config, work.d, work.m, work.width)] += work.lanes * count
