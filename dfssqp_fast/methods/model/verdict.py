"""Whether the estimate and its intervals can be believed, what is known, and what would help."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dfssqp_fast.engine import Floats, Mask, Task
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.coordinates import Box
from dfssqp_fast.methods.model.face import Local
from dfssqp_fast.methods.model.inference import Inference
from dfssqp_fast.methods.model.regression import ABSURD
from dfssqp_fast.outcome import Status

_MOST_NAMES = 6


@dataclass(frozen=True)
class Verdict:
    """The checks on one estimate, after `spent` calls.

    Attributes:
        fenced: the way downhill leads to where calls fail.
    """

    task: Task
    local: Local
    inference: Inference
    spent: int
    fenced: bool

    def status(self) -> tuple[Status, str]:
        """The first check that fails decides. A NaN fails."""
        inference = self.inference
        moving = ~(
            inference.distances <= np.where(inference.flat, settings.CLEAR, settings.CLEAR / 2)
        )
        if moving.any():
            return self._on_a_slope(moving)
        if not inference.samples >= settings.FEWEST_SAMPLES:
            more = self.spent * (2 * settings.FEWEST_SAMPLES / max(inference.samples, 1.0) - 1)
            return Status.BUDGET_TOO_SMALL, (
                "The budget ran out with too few values to measure the noise, so no interval is "
                f"sure; x is the best estimate so far. Raise max_evals by about {_rounded(more)}."
            )
        flat = inference.flat & ~self._negligible()
        if flat.any():
            return Status.FLAT_CURVATURE, self._flat(flat)
        if (biased := ~(inference.biases <= settings.CLEAR / 2)).any():
            return Status.BIASED, (
                f"x is the best estimate, but along {self._names(self._involved(biased))} the "
                "objective looks like a lopsided kink, which moves x by more than its interval "
                f"allows. If it is smooth, raise max_evals by about {_rounded(2 * self.spent)}."
            )
        return Status.SOLVED, "Solved: x is feasible and stationary within its noise."

    def shares(self, axes: Mask) -> Floats:
        """How much of each variable lies in the span of these principal axes, from 0 to 1."""
        return np.asarray(
            ((self.local.principal[1][axes] / self.local.standard_units) ** 2).sum(axis=0)
        )

    def _negligible(self) -> Mask:
        """The axes along variables whose bounds all but fix them, so that their box will do."""
        local, box = self.local, self.local.model.fit.data.box
        narrow = box.width <= settings.NEGLIGIBLE_WIDTH * box.size
        return np.asarray((local.principal[1] / local.standard_units) ** 2 @ narrow > 0.5)

    def _on_a_slope(self, axes: Mask) -> tuple[Status, str]:
        falls = f"the objective still falls along {self._names(self._involved(axes))}"
        model = self.local.model
        overflowing = model.fit.data.level < -(ABSURD**0.5)
        if overflowing or has_run_away(self.task, model.coordinates.centre, settings.FAR):
            return unbounded()
        if self.fenced:
            return Status.FAILED_EVALUATIONS, (
                f"x is the best point found, but {falls}, towards where calls fail or jump in "
                "value. Describe that edge with bounds or an inequality, to get intervals on it."
            )
        return Status.STILL_MOVING, (
            f"x is the best estimate so far, but {falls}. Raise max_evals by about "
            f"{_rounded(self.spent)}, or start again from x."
        )

    def _flat(self, axes: Mask) -> str:
        inference, unknown = self.inference, self._involved(axes)
        known = "" if unknown.all() else f" The intervals hold for {self._names(~unknown)}."
        doubt = float(inference.doubts[axes].max())
        # Either figure falls about as the cube root of the calls, since the probes narrow too.
        shortfall = max(
            min(doubt, 1.0) / settings.MOST_DOUBT,
            min(float(np.nan_to_num(inference.changes[axes]).max()), 1.0) / settings.MOST_DOUBT,
        )
        more = _rounded(self.spent * max(shortfall**3 - 1, 0.5))
        if not doubt < 1:
            cause = "no curvature shows above the noise"
            remedy = (
                "If the objective does not depend on that, fix it with equal bounds. If it does, "
                f"raise max_evals by {more} or more."
            )
        else:
            remedy = f"Raise max_evals by about {more}."
            cause = (
                f"the curvature is known only to {doubt:.0%}"
                if doubt > settings.MOST_DOUBT
                else "the curvature changes across the interval, as at a kink or in a bent valley"
            )
        if not self.task.shares_samples:
            remedy += " If the objective can take a seed, sample= would help too."
        return (
            f"x is the best estimate, but not pinned down along {self._names(unknown)}: "
            f"{cause}.{known} {remedy}"
        )

    def _involved(self, axes: Mask) -> Mask:
        shares = self.shares(axes)
        return np.asarray(shares >= shares.max() / 10)

    def _names(self, variables: Mask) -> str:
        indices = np.flatnonzero(variables).tolist()
        names = [self.task.label(index) for index in indices[:_MOST_NAMES]]
        if len(indices) > _MOST_NAMES:
            names.append(f"{len(indices) - _MOST_NAMES} more")
        return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def has_run_away(task: Task, x: Floats, sizes: float) -> bool:
    """Whether x has gone this many times the start's size in a direction without a bound."""
    is_open = np.isinf(np.where(x > task.x0, task.upper, task.lower))
    return bool((is_open & (np.abs(x - task.x0) > sizes * Box.of(task).size)).any())


def unbounded() -> tuple[Status, str]:
    return Status.UNBOUNDED, (
        "The objective seems unbounded below: it keeps falling as x grows. Check its sign, or add "
        "the missing bound or constraint. If the minimiser does lie so far out, start again from x."
    )


def _rounded(calls: float) -> str:
    """To one digit, which is all that such a forecast has."""
    calls = max(calls, 10.0)
    step = 10 ** math.floor(math.log10(calls))
    return f"{math.ceil(calls / step) * step:,}"
