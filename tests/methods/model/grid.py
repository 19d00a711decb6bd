"""Calls on a grid, where least squares says what the errors should be. Nothing here is random.

The grid is narrow beside its distance from 0, so that the prior leaves no room for a cubic term.
"""

import warnings
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import LinearConstraint

from dfssqp_fast import ExpectationConstraint, analyze
from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.geometry.region import FULL_PRECISION
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.inference.covariance import Inference
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.likelihood import Likelihood
from dfssqp_fast.methods.model.regression.observations import Normal
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.search.surrogate import Surrogate
from dfssqp_fast.methods.model.space.coordinates import Box, standardised
from dfssqp_ref.extensions.model.hyperparameters import Theta
from tests.twins.theta import as_vector

REPLICATES = 16
GRID = np.array(list(product(np.linspace(-1, 1, 5), repeat=2)))
CALLS = REPLICATES * len(GRID)
MIDDLE, WIDTHS = np.array([10.0, 0.5]), np.array([0.004, 0.0004])
NOISE, ROW_NOISE = 0.2, 0.1
SIGNS = np.tile([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], REPLICATES // 4)
"""Each output's errors at a point, over their size. They have no mean and no correlation."""


def at(*z):
    """The user's x, from coordinates z in which the grid spans ±1."""
    return MIDDLE + WIDTHS * np.array(z, float)


def in_grid(x):
    return (x - MIDDLE) / WIDTHS


def on_z(weights, lower, upper):
    """lower ≤ weightsᵀz ≤ upper."""
    A = np.array(weights) / WIDTHS
    return LinearConstraint(A, lower + A @ MIDDLE, upper + A @ MIDDLE)


def least_squares_errors(z=(0, 0)):
    """Those of a quadratic's value, two slopes and weight on z₀², about z, under a noise of 1."""
    a, b = (GRID - z).T
    X = np.column_stack((a**0, a, b, a * a, a * b, b * b))
    return np.sqrt(np.linalg.inv(REPLICATES * X.T @ X).diagonal()[:4])


VALUE, SLOPE, _, SQUARE = least_squares_errors()


def bowl(a, b):
    return 5 + a * a + 2 * b * b


def tilted(a, b):
    """At the middle its slope is (−6, 0)."""
    return bowl(a, b) - 6 * a


def two_rows(sign=1):
    """Under `tilted`, E[2z₀] ≤ 0 binds with λ = 3, and E[z₁] ≤ 0.9 does not.

    A `sign` of −1 states the first by a lower limit.
    """
    binding = lambda a, b: sign * 2 * a, *sorted((0, -sign * np.inf))
    return [binding, (lambda a, b: b, -np.inf, 0.9)]


class Grid:
    """The objective `f(z₀, z₁)`, and noisy `rows` as (function, lower, upper).

    `analysed` fits them. The rest takes quadratics with the true noise as given, with x at `z` and
    a remainder of log variance `rough`. If `correlated`, the first row has the objective's errors.
    """

    def __init__(self, f, rows=(), z=(0, 0), exact=(), bounds=None, rough=-30.0, correlated=False):
        self.x, self.rows, self.rough, self.bounds = at(*z), rows, rough, bounds
        self.constraints = [*exact, *(ExpectationConstraint(*ends) for _, *ends in rows)]
        self.noises = [NOISE, *(ROW_NOISE for _ in rows)]
        means = np.column_stack([each(*GRID.T) for each in (f, *(row[0] for row in rows))])
        signs = SIGNS[[0, 0 if correlated else 1, 2][: len(self.noises)]]
        self.values = means[:, None] + signs.T * self.noises

    def table(self, replicates=REPLICATES):
        """The points, the objective and any noisy rows. No two calls are copies."""
        values = self.values[:, :replicates] + 1e-9 * np.arange(replicates)[:, None]
        values = values.reshape(-1, len(self.noises))
        points = np.repeat(MIDDLE + WIDTHS * GRID, replicates, axis=0)
        return (points, values[:, 0], values[:, 1:])[: 3 if self.rows else 2]

    def analysed(self):
        return analyze(self.table(), self.bounds, self.constraints)

    @cached_property
    def surrogate(self):
        with warnings.catch_warnings(action="ignore"):  # of a start on a bound
            task = make_task(self.x, bounds=self.bounds, constraints=self.constraints)
        groups = Groups.of((MIDDLE + WIDTHS * GRID)[:, None], self.values[:, :, None])
        lower, upper = np.reshape([ends for _, *ends in self.rows], (-1, 2)).T
        kinds = [Normal(7.0, 3.0), *(Normal(0.5, 2.0, -1 if u == np.inf else 1) for u in upper)]
        models = tuple(self._model(groups, Box.of(task), *each) for each in enumerate(kinds))
        aim = Aim(lower, upper, np.full(lower.size, np.nan))
        return Surrogate.at(FittedRegion.of(task, FULL_PRECISION, aim, models), self.x)

    def _model(self, groups, box, output, observation):
        none, zeros = np.zeros(len(GRID)), np.zeros(2)
        standard = standardised(box, zeros, self.x, groups.x)
        data = Data(groups, output, box, standard, observation, none, none)
        noise = 2 * np.log([self.noises[output] / observation.unit])
        variances = {"square": 4, "mixed": 4, "rough": self.rough, "smooth": -30, "misfit": -30}
        theta = Theta(lengths=zeros, warps=zeros, noise=noise, growth=np.zeros(3), **variances)
        return Posterior.of(Likelihood(data, as_vector(theta, data.layout)))

    @property
    def models(self):
        return self.surrogate.models

    @cached_property
    def local(self):
        return LocalModel.of(self.models, self.surrogate.region, self.surrogate.local.at)

    @cached_property
    def inference(self):
        return Inference.of(self.local, self.models)

    @property
    def z_per_u(self):
        """The change in z for one unit of each scaled variable."""
        return self.surrogate.region.scale / WIDTHS

    def cov_of_z(self, inference=None):
        return (inference or self.inference).cov[:2, :2] * np.outer(self.z_per_u, self.z_per_u)

    def errors_of_z(self, inference=None):
        return np.sqrt(self.cov_of_z(inference).diagonal())
