"""The budget, the seed and the configuration."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

import dfssqp_ref
from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.task import Budget, Task
from dfssqp_fast.inputs.limits import MAX_EVALUATIONS, MAX_SEED_ENTRIES, check_entries
from dfssqp_fast.inputs.values import positive_number, show, warn, whole_number
from dfssqp_ref import Config

Rng = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)

Limits = tuple[float | None, float | None, float | None, float | None]
"""max_evals, max_iter, atol and ftol, as the user gave them."""

LEAST_DEFAULT_EVALUATIONS = 20_000
DEFAULT_EVALUATIONS_PER_VARIABLE = 2_000

_RUNNABLE: deque[str] = deque(maxlen=8)
"""The check takes as long as thousands of compiled iterations, so its latest passes are kept."""


def make_budget(
    task: Task,
    max_evals: float | None = None,
    max_iter: float | None = None,
    atol: float | None = None,
    ftol: float | None = None,
) -> Budget:
    """Check the limits. With neither count, the budget is max(20,000, 2,000 d) evaluations."""
    if max_evals is None and max_iter is None:
        max_evals = max(LEAST_DEFAULT_EVALUATIONS, DEFAULT_EVALUATIONS_PER_VARIABLE * task.x0.size)
    return Budget(
        None if max_evals is None else whole_number(max_evals, "max_evals", MAX_EVALUATIONS),
        None if max_iter is None else whole_number(max_iter, "max_iter", MAX_EVALUATIONS),
        None if atol is None else positive_number(atol, "atol"),
        None if ftol is None else positive_number(ftol, "ftol"),
    )


def replacing_budget(task: Task, old: Budget, limits: Limits) -> Budget:
    """All four limits are replaced. With a tolerance alone, that is easy to overlook."""
    new = make_budget(task, *limits)
    given = " and ".join(name for name in ("atol", "ftol") if getattr(new, name))
    is_alone = given and limits[0] is None and limits[1] is None
    if is_alone and (new.max_evals, new.max_iter) != (old.max_evals, old.max_iter):
        warn(
            f"A new budget replaces all the limits, so with {given} alone "
            f"max_evals={old.max_evals} and max_iter={old.max_iter} give way to the default of "
            f"{new.max_evals:,} evaluations. Pass them again to keep them."
        )
    return new


def read_seed(rng: Rng) -> int:
    """The one integer that decides a run. It is `rng` itself, if that is an integer."""
    if isinstance(rng, int | np.integer) and 0 <= rng < 2**128:
        return int(rng)
    check_entries(rng, MAX_SEED_ENTRIES, "rng")
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(
            "rng must be None, a non-negative integer, a numpy.random.Generator or a "
            f"SeedSequence, not {show(rng)}."
        ) from None


def read_config(config: object) -> Config | None:
    if config is None:
        return None
    if not isinstance(config, Config):
        raise InputError(f"config must be a dfssqp_ref.Config or None, not {show(config)}.")
    if repr(config) not in _RUNNABLE:
        dfssqp_ref.require_runnable(config)
        _RUNNABLE.extend([repr(config)] if config.probes is None else [])
    if not config.derivative_free:
        raise InputError(
            "derivative_free=False is the paper's baseline, and needs sampled derivatives, which "
            "this solver does not take. dfssqp_ref.run runs it."
        )
    if config.p * math.log10(config.iota1) > 300:
        raise InputError(
            f"iota1 = {config.iota1:g} to the power p = {config.p:g} overflows in the stepsize "
            "rule. Use a smaller iota1."
        )
    return config


def is_fixed_seed(rng: Rng) -> bool:
    """Whether `rng` gives the same seed each time, so that a checkpoint's must agree with it."""
    drawn = np.random.Generator | np.random.BitGenerator | np.random.RandomState
    return not (rng is None or isinstance(rng, drawn))
