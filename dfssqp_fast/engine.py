"""The contract between the drivers, which call the user's objective, and the engines, which do not.

An engine proposes points and absorbs their values. It sees only the free variables: those that
equal bounds fix are removed at the door, and put back when the `Result` is made.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from dfssqp_fast.outcome import Outcome

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
State = dict[str, Any]
"""Names to arrays, numbers, strings, None, `Config`s, or further `State`s and lists of these."""

CALLS_PER_ITERATION_AND_VARIABLE = 100
"""What to plan for when only `max_iter` is given."""
FUTILE_BATCHES = 6
"""Without one finite value, after which the objective is given up."""
LARGEST_ARRAY = 1 << 23
"""The numbers in a batch's points, beyond which it takes no more replicates than it must."""


class Constraints(Protocol):
    """The user's m constraints as one function, lower ≤ c(x) ≤ upper; equal limits are equalities.

    A value that the user's function could not give is NaN or infinite.
    """

    lower: Floats
    upper: Floats
    linear_rows: Mask
    exact_rows: Mask
    ncev: int

    def values(self, points: Floats) -> Floats:
        """c at each of n points, (n, d) → (n, m)."""

    def exact_jacobian(self, x: Floats) -> Floats:
        """The (m, d) Jacobian in `exact_rows`, and zero in the others."""


@dataclass(frozen=True)
class Task:
    """A checked problem, without its objective.

    Attributes:
        x0: the start, within the bounds.
        lower, upper: the bounds, infinite where there are none; lower < upper.
        x_scale: the user's units for the variables, if given.
        shares_samples: `sample=` was given, so that points can be evaluated on one draw.
        seed, run: every random stream derives from these two.
        label: what to call a variable in a message, from its index.
    """

    x0: Floats
    lower: Floats
    upper: Floats
    constraints: Constraints
    x_scale: Floats | None
    shares_samples: bool
    seed: int
    run: int = 0
    label: Callable[[int], str] = "x[{}]".format

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())


@dataclass(frozen=True)
class Budget:
    """When to stop. At least one of `max_evals` and `max_iter` is set."""

    max_evals: int | None
    max_iter: int | None = None
    atol: float | None = None


@dataclass(frozen=True)
class Batch:
    """Points whose objective values an engine needs.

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


class Engine(Protocol):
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
        """Take the values at the proposed points. NaN and infinite ones are set aside."""

    def set_budget(self, budget: Budget) -> None:
        """Replace the budget; a finished run goes on if there is now more."""

    def snapshot(self) -> Snapshot:
        """Where the run stands. Calls no user function."""

    def conclude(self) -> Outcome:
        """The estimate and the verdict on it, at any moment. Leaves the run as it is."""

    def state(self) -> State:
        """All that `restore` needs to go on bit for bit, at any moment, after an exception too."""

    def restore(self, state: State) -> None:
        """Continue from `state`, in an engine made for the same task."""
