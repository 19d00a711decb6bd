"""A benchmark problem: what a solver is given, and the truth that its answer is held against."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint

from benchmarks.runner import noise

Floats = NDArray[np.float64]
Function = Callable[[Any], Any]
Simulator = Callable[[Floats, Any], Any]
"""From points as rows, and their samples, to what a vectorized objective returns."""

FEASIBLE_WITHIN = 1e-6
"""The violation allowed in a constraint. The constraints are written to be of order 1."""


@dataclass(frozen=True)
class Limit:
    """An output of the simulator, whose mean is to lie between `lb` and `ub`.

    Attributes:
        sd: as a problem's: a number, a function of x and the mean, or `bernoulli`.
        skewed: whether the errors are lognormal, not normal.
        correlation: of the normal draw behind its error with that behind the objective's.
        unit: the output's order of size, which scales the tolerances.
    """

    mean: Function
    sd: float | Callable[[Any, Any], Any] = 0.0
    lb: float = -np.inf
    ub: float = np.inf
    skewed: bool = False
    correlation: float = 0.0
    unit: float = 1.0

    @property
    def is_equality(self) -> bool:
        return self.lb == self.ub

    def violation(self, x: Floats) -> float:
        """How far the mean at x lies beyond the limit; negative if there is room to spare."""
        return float(max(self.lb - self.mean(x), self.mean(x) - self.ub))

    def holds(self, x: Floats) -> bool:
        return self.violation(x) <= FEASIBLE_WITHIN * self.unit


@dataclass(frozen=True)
class Solution:
    """A true local minimiser. NaN stands for what is not known, or is not to be judged.

    Attributes:
        pinned: the coordinates that the active constraints fix.
        variance: tr Σ*ₓₓ, the paper's limiting variance of x for one iteration.
    """

    x: Floats
    multipliers: Floats | None = None
    pinned: Any = False
    variance: float = np.nan


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Minimise the mean f(x), with each `eq` 0, each `ineq` at least 0, and each limit met.

    A family of problems overrides the methods for which it has its own noise or its own truth.

    Attributes:
        f: the true mean, at a point or at each column of a (d, n) array.
        sd: the noise's standard deviation, a number or a function of x and the mean.
        eq, ineq, linear: exact constraints. limits: those on the simulator's other outputs.
        minimisers: the global one, then the other local ones. NaN marks an idle variable.
        best: the least f known, if no minimiser is listed. one_valley: whether no other exists.
        unit: the size of a variable whose true value is smaller than this.
        sign: −1 if the problem's owner maximises, so that f is the negative of their value.
        group: the row under `--by group`. budget: the calls under `--budgets own`.
        options: further arguments of `minimize`, which `--option` overrides.
        procedure: from a `Run` to dfssqp's `Result`, where that is not one call of `minimize`.
        is_wrong: from a `Trial` and its `Result`, whether the run made a wrong claim.
    """

    PRECISION: ClassVar[float] = 1e-12
    """The relative accuracy of the true values."""

    what: str = ""
    f: Function
    sd: float | Callable[[Any, Any], Any] = 0.0
    x0: Sequence[float]
    bounds: Sequence[tuple[float, float]] | None = None
    eq: Sequence[Function] = ()
    ineq: Sequence[Function] = ()
    linear: Sequence[LinearConstraint] = ()
    limits: Sequence[Limit] = ()
    minimisers: Sequence[Sequence[float]] = ()
    best: float = np.nan
    one_valley: bool = False
    unit: float = 1.0
    sign: int = 1
    group: str = ""
    budget: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    procedure: Function | None = None
    is_wrong: Callable[[Any, Any], bool] | None = None

    @cached_property
    def start(self) -> Floats:
        return np.array(self.x0, float)

    @cached_property
    def lower(self) -> Floats:
        return np.array(self.bounds or [(-np.inf, np.inf)] * len(self.x0), float)[:, 0]

    @cached_property
    def upper(self) -> Floats:
        return np.array(self.bounds or [(-np.inf, np.inf)] * len(self.x0), float)[:, 1]

    @cached_property
    def width(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def x_star(self) -> Floats:
        return np.array(self.minimisers[0], float)

    @cached_property
    def f_star(self) -> float:
        return float(self.f(np.nan_to_num(self.x_star))) if self.minimisers else self.best

    @cached_property
    def drop(self) -> float:
        """The start's excess, |f(x0) − f*|. An infeasible start may lie below f*."""
        return abs(float(self.f(self.start)) - self.f_star)

    @property
    def constraints(self) -> list[Any]:
        """The exact constraints, in SciPy's form."""
        kinds = (("eq", self.eq), ("ineq", self.ineq))
        return [*self.linear, *({"type": kind, "fun": c} for kind, each in kinds for c in each)]

    @property
    def noises(self) -> Sequence[str]:
        """The kinds of noise that it can be run under."""
        return noise.KINDS_WITH_LIMITS if self.limits else noise.KINDS

    def generators(self, name: str, seed: int) -> Sequence[Any]:
        """One for the solver and one for the noise, unrelated between problems."""
        return np.random.default_rng([seed, *name.encode()]).spawn(2)

    def simulator(self, kind: str, rng: np.random.Generator) -> Simulator:
        return (noise.NoisyOutputs if self.limits else noise.NoisyCost)(self, kind, rng)

    def sample(self, kind: str) -> Any:
        """`minimize`'s argument of that name, under this kind of noise."""
        return "seed" if kind == "seeded" else None

    def expected(self, f: Any, kind: str) -> Any:
        """The mean of a call where the problem's value is f. It rises with f."""
        return noise.chance(self, f) if kind == "binary" else f

    def inside(self, points: Floats) -> Any:
        """Whether a point, or each row of an array, is in the box."""
        return np.all((self.lower <= points) & (points <= self.upper), axis=-1)

    def violation(self, x: Floats) -> float:
        """The largest violation of an exact constraint."""
        excesses = [abs(c(x)) for c in self.eq] + [-c(x) for c in self.ineq]
        return float(np.max([0, *excesses, *(-np.min(c.residual(x)) for c in self.linear)]))

    def feasible(self, x: Floats) -> bool:
        """Whether x is in the box, and meets the exact constraints."""
        return bool(self.inside(x) and self.violation(x) <= FEASIBLE_WITHIN)

    def size(self, true: Floats) -> Floats:
        """What the error of each variable is a share of."""
        return np.maximum(np.abs(true), self.unit)

    def rounding(self, true: Floats) -> Floats:
        """The error in each variable that the true minimiser itself may have."""
        return self.PRECISION * (1 + np.abs(true))

    def solution(self, x: Floats, stderr: Floats) -> Solution | None:
        """The minimiser that an answer is held against, if one is known."""
        return Solution(self.x_star) if self.minimisers else None

    def valley_least(self, x: Floats) -> float:
        """The least f in the valley of x; NaN if it is not known."""
        return self.f_star if self.one_valley or len(self.minimisers) == 1 else np.nan

    def blocks(self, x: Floats) -> tuple[float, ...]:
        """Where f is a mean of replications that all answers share, the means of equal blocks."""
        return ()


def along(values: Any, x: Any) -> Any:
    """A vector shaped so that it runs down the first axis of x, be x one point or many."""
    return np.reshape(values, (-1,) + (1,) * (np.ndim(x) - 1))
