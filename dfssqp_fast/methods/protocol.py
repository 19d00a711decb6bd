"""What every method does: it proposes points, absorbs their values, and concludes.

A method never calls the objective. It knows nothing of files, workers, callbacks or progress bars.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.core.task import Budget
from dfssqp_fast.core.types import Floats, Ints, State
from dfssqp_fast.methods.outcome import Outcome

CALLS_PER_ITERATION_AND_VARIABLE = 100
"""What to plan for when only `max_iter` is given."""
FUTILE_BATCHES = 6
"""Without one finite value, after which the objective is given up."""
LARGEST_ARRAY = 1 << 23
"""The numbers in a batch's points, beyond which it takes no more replicates than it must."""


@dataclass(frozen=True)
class Batch:
    """Points whose objective values a method needs.

    Point i is evaluated on draw number `draws[i]` of the sample stream `stream`. A stream is the
    sequence of `sample(rng)` calls on one generator, seeded by (seed, run, stream), so the same
    stream and number give the same sample whenever they are asked for.
    """

    points: Floats
    stream: int
    draws: Ints


@dataclass(frozen=True)
class Snapshot:
    """A cheap view of a run in progress. What is not yet known is NaN."""

    x: Floats
    stderr: Floats
    fun: float
    maxcv: float
    stationarity: float


class Method(Protocol):
    """One run of the method, driven from outside."""

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or the run has ended for another reason."""

    @property
    def nit(self) -> int:
        """Completed iterations."""

    @property
    def nfev(self) -> int:
        """Objective values absorbed."""

    def propose(self) -> Batch:
        """The next points; the same ones until `absorb` is called."""

    def absorb(self, values: Floats) -> None:
        """Take the values at the proposed points. NaN and infinite ones are set aside.

        They have shape (n,). With k noisy rows they have (n, 1 + k), the objective first.
        """

    def absorb_rows(self, rows: Evaluations) -> None:
        """Take values in the free variables, in place of those at the proposed points.

        They are of overlapping rounds, or of a batch that another version of the method proposed.
        """

    def set_budget(self, budget: Budget) -> None:
        """Replace the budget; a finished run goes on if there is now more."""

    def snapshot(self) -> Snapshot:
        """Where the run stands. Calls no user function."""

    def conclude(self) -> Outcome:
        """The estimate and the verdict on it, at any moment. Leaves the run as it is."""

    def state(self) -> State:
        """All that `restore` needs to go on bit for bit, at any moment, after an exception too."""

    def restore(self, state: State) -> None:
        """Continue from `state`, in a method made for the same task."""


class Overlapping(Protocol):
    """A method that can go on while some of its points still lack their values."""

    @property
    def can_overlap(self) -> bool:
        """Whether it can at this stage of the run."""

    def propose_more(self, outstanding: int) -> list[Batch]:
        """The next round, in parts that can be absorbed apart. Empty once no calls are left.

        `outstanding` calls have been proposed and not absorbed.
        """
