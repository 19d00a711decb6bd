"""Progress bars that show on long work in a terminal or a notebook, and nowhere else."""

from __future__ import annotations

import sys
import warnings
from typing import Any

from dfssqp_fast.core.task import Budget

QUIET_SECONDS = 2.0


def is_watched() -> bool:
    """Whether a person is likely to see standard error."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(
    total: int | None, unit: str, enabled: bool | None = None, initial: int = 0
) -> Any:
    """A tqdm bar. With `enabled` None it appears after two seconds, if `is_watched`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ipywidgets, without which it falls back to text
        from tqdm.auto import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # no thread of tqdm's, since we fork

    return Bar(
        total=total,
        initial=initial,
        unit=f" {unit}",
        unit_scale=total is None or total >= 10_000,
        miniters=0,
        delay=0 if enabled else QUIET_SECONDS,
        leave=bool(enabled),
        disable=not (is_watched() if enabled is None else enabled),
    )


class RunProgress:
    """A run's bar, in evaluations, or in iterations if only those are limited."""

    def __init__(self, enabled: bool | None) -> None:
        self.is_shown = is_watched() if enabled is None else bool(enabled)
        self._enabled = enabled
        self._bar: Any = None

    def update(self, budget: Budget, nfev: int, nit: int) -> None:
        if budget.max_evals is None:
            count, total, unit = nit, budget.max_iter, "iterations"
        else:
            count, total, unit = nfev, budget.max_evals, "evals"
        if self._bar is None:
            self._bar = progress_bar(total, unit, self._enabled, initial=count)
        self._bar.update(count - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
