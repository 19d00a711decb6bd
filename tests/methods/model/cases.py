"""Problems whose minimisers are known, and runs of the model method on them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dfssqp_fast import Solver
from tests.methods.batch.cases import assert_at_least

COVERAGE = 0.93
"""The least that is promised of a 95% interval."""
RIGHT = 0.99
"""The least share of runs that neither claim a wrong answer nor end worse than they began."""


@dataclass(frozen=True)
class Problem:
    """`mean` plus `noise` times a normal, which is new at every call.

    With `sample="seed"` the seed tilts the mean instead, as a simulator's random numbers would.
    """

    mean: Callable
    x0: tuple
    truth: tuple = ()
    noise: float = 0.1
    options: dict = field(default_factory=dict)

    def given(self, **options):
        return replace(self, options=self.options | options)

    def solver(self, seed, **options):
        defaults = {"method": "model", "max_evals": 200, "rng": seed}
        return Solver(self.x0, **defaults | self.options | options)

    def objective(self, seed):
        rng = np.random.default_rng([seed, 1])

        def fun(x, sample=None):
            if sample is None:
                return self.mean(x) + self.noise * rng.standard_normal()
            tilt = np.random.default_rng(sample).standard_normal(x.size + 1)
            return self.mean(x) + self.noise * (tilt[1:] @ x + 100 * tilt[0])

        return fun

    def solve(self, seed, **options):
        return self.solver(seed, **options).run(self.objective(seed))

    def runs(self, count, seed, **options):
        return [self.solve(each, **options) for each in seeds(count, seed)]

    def answer(self, solver, seed):
        """The values for the next batch, whose noise is the same whenever it is asked for."""
        request, fun = solver.ask(), self.objective(seed * 10**6 + solver.nfev)
        samples = [None] * len(request) if request.samples is None else request.samples
        return [fun(x, sample) for x, sample in zip(request.points, samples, strict=True)]


def seeds(count, seed):
    return range(1000 * seed, 1000 * seed + count)


def bowl(x):
    return (x - 1) @ (x - 1)


def disc(x):
    return 1 - x @ x


def oblique_valley(x):
    """It runs across all three variables, and its steep walls are not quite quadratic."""
    u = np.array([[2, 2, 1], [1, -2, 2], [2, -1, -2]]) @ (x - 1) / 3
    return np.array([1, 1e3, 1e6]) @ (u * u * (1 + 0.1 * np.sin(2 * u)))


def with_penalty(x):
    return 1000.0 if x.sum() > 2.5 else bowl(x)


class Penalised(Problem):
    """The penalty stands for a crash, so it has no noise."""

    def objective(self, seed):
        fun = super().objective(seed)
        return lambda x, sample=None: fun(x, sample) if self.mean(x) < 1000 else 1000.0


BOWL = Problem(bowl, (2, 3), (1, 1))
BOX = [(-5, 5)] * 2
ON_A_CIRCLE = Problem(np.sum, (1, 0.2), (-(0.5**0.5),) * 2).given(constraints=disc)
PENALTY = Penalised(with_penalty, (0, 0), (1, 1))
ONLY_WHEN_FEASIBLE = Problem(
    lambda x: bowl(x - [1, 0]) if disc(x) >= 0 else np.nan,
    (0.1, 0.1),
    (2 / 5**0.5, 1 / 5**0.5),
    noise=0.01,
).given(constraints={"type": "ineq", "fun": disc})
IDLE = Problem(lambda x: bowl(x[:2]), (2, 3, 2))
LOPSIDED_KINK = Problem(lambda x: np.maximum(3 * (x - 1), 1 - x).sum(), (2, 3), (1, 1))


def covers(intervals, truth):
    return (intervals[:, 0] <= truth) & (truth <= intervals[:, 1])


def is_near(result, truth, within):
    """Close in the problem's units, and no further off than five of its own standard errors."""
    error = np.abs(result.x - truth)
    return bool(np.all(error <= np.minimum(within, 5 * result.stderr)))


def assert_share(outcomes, share):
    """Fails if so few of these independent outcomes are true that `share` cannot be their mean."""
    outcomes = np.ravel(outcomes)
    assert outcomes.size and (1 - share) ** outcomes.size < 1e-4, "too few to refute the share"
    assert_at_least(int(outcomes.sum()), outcomes.size, share)


def assert_solved(results, truth, within):
    assert_share([is_near(result, truth, within) for result in results], RIGHT)
    assert_share([result.success for result in results], 0.95)


OBLIQUE_VALLEY = Problem(oblique_valley, (-3, -2, 2), (1, 1, 1)).given(bounds=[(-5, 5)] * 3)
