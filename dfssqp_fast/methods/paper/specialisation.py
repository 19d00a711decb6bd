"""When runs get a kernel that is compiled for their sizes. The results are the same either way."""

from __future__ import annotations

from collections import Counter

from dfssqp_fast.methods.paper.kernel.layout import LANES, LARGEST_SMALL, Constants
from dfssqp_fast.methods.paper.kernel.workspace import Workspace, constants, length
from dfssqp_ref import Config

WORTH_SPECIALISING = 20_000_000
"""The iterations in which the kernel for all sizes loses about the time of a compilation."""

_REALS_OF_A_SMALL_PROBLEM = 2_000
"""A larger problem's iteration counts as several, in proportion to the run's memory."""

_iterations: Counter[Constants] = Counter()
"""Those that this process has made, by the specialised kernel that could have made them."""


def width_for(d: int, n_runs: int) -> int:
    """The lanes of a workspace. A large problem's vectors go along rows, and not across runs."""
    return LANES if n_runs > 1 and d <= LARGEST_SMALL else 1


def repays(config: Config, d: int, m: int, width: int, planned: int) -> bool:
    """Whether the iterations `planned` for such runs, or those made so far, repay a compilation."""
    weight = max(length(config, d, m) / _REALS_OF_A_SMALL_PROBLEM, 1)
    return weight * max(planned, _iterations[constants(config, d, m, width)]) >= WORTH_SPECIALISING


def count_iterations(work: Workspace, count: int) -> None:
    """Note that each run of a workspace has made `count` more."""
    _iterations[constants(work.config, work.d, work.m, work.width)] += work.lanes * count
