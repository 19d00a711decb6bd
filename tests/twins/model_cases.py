"""Random calls and hyperparameters of the model method, in the forms of both twins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import Bounds, NonlinearConstraint

from dfssqp_fast.core.task import Task
from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.geometry.region import FULL_PRECISION, Region
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.groups import Groups
from dfssqp_fast.methods.model.regression.data import Data
from dfssqp_fast.methods.model.regression.likelihood import WARP_STEP, Likelihood
from dfssqp_fast.methods.model.regression.observations import Normal
from dfssqp_fast.methods.model.regression.posterior import Posterior
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.face import LocalModel
from dfssqp_fast.methods.model.search.feasible_set import FittedRegion
from dfssqp_fast.methods.model.space.coordinates import Box, standardised
from dfssqp_ref.extensions.model import coordinates, design, face, hyperparameters, regression
from tests.twins import cases
from tests.twins.theta import as_vector, by_name

BOUND_KINDS = ("both", "lower", "upper", "none", "far", "at lower", "at upper")
ROW_KINDS = {"equality": (0, 0), "upper": (-np.inf, 0), "lower": (0, np.inf), "slack": (-1, 1)}
LEVEL, UNIT = 7.0, 3.0
"""The value at level 0, and the change in it for one level."""
SETTINGS = {
    "most_doubt": "MOST_RELATIVE_ERROR",
    "tie": "THIRD_DERIVATIVES",
    "tie_sd": "THIRD_DERIVATIVES_SD",
    "last_stretch": "HULL_MARGIN",
}
"""The twin's arguments whose settings have other names."""
NO_LIMITS = Aim(np.zeros(0), np.zeros(0), np.zeros(0))


def constants(*names):
    """The product's settings, as keyword arguments of the twin."""
    return {name: getattr(settings, SETTINGS.get(name, name.upper())) for name in names}


def assert_close(found, expected, tolerance, size=None):
    """Relative to `size`, or else to the largest entry."""
    size = np.abs(expected).max(initial=0.0) if size is None else size
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, rtol=0, atol=tolerance * size, equal_nan=False)


def assert_same_covariance(found, expected, tolerance):
    """Each entry relative to its two standard deviations, unless these are mere rounding."""
    sd = np.sqrt(np.abs(np.diag(expected)))
    sd = sd + 1e-12 * sd.max()
    assert_close(found / np.outer(sd, sd), expected / np.outer(sd, sd), tolerance, 1.0)


def assert_same_axes(found, axes, tolerance):
    """The product's `AxisErrors`, and the twin's `Axis` for each."""
    names = {"relative_errors": "doubt", "changes": "change"}
    names |= {"biases": "bias", "distances": "distance"}
    for ours, theirs in names.items():
        expected = [getattr(axis, theirs) for axis in axes]
        assert getattr(found, ours) == approx(expected, rel=tolerance, abs=tolerance), ours


@dataclass(frozen=True)
class Quadrics:
    """c(x) = Az + ½ zᵀQz with z = x − centre. All but the slack rows are at a limit there."""

    centre: np.ndarray
    A: np.ndarray
    Q: np.ndarray
    kinds: list

    def __call__(self, x):
        z = x - self.centre
        return self.A @ z + self.Q @ z @ z / 2

    @property
    def limits(self):
        return np.array([ROW_KINDS[kind] for kind in self.kinds], float).reshape(-1, 2).T

    @property
    def constraints(self):
        def jac(x):
            return self.A + self.Q @ (x - self.centre)

        return NonlinearConstraint(self, *self.limits, jac=jac) if self.kinds else ()

    def violated(self, x):
        return bool(((self(x) < self.limits[0]) | (self(x) > self.limits[1])).any())


@dataclass(frozen=True)
class Case:
    """Attributes named `fast_` are the product's. `values` is (groups, replicates, size)."""

    task: Task
    quadrics: Quadrics
    widths: np.ndarray
    points: np.ndarray
    values: np.ndarray
    heights: np.ndarray
    excess: np.ndarray
    earlier_warps: np.ndarray
    theta: hyperparameters.Theta
    rng: np.random.Generator
    level: float = LEVEL
    unit: float = UNIT
    frame: np.ndarray | None = None

    @property
    def centre(self):
        return self.quadrics.centre

    @property
    def d(self):
        return len(self.centre)

    @property
    def live(self):
        return ~np.isnan(self.values).all(axis=1)

    def point(self, spread=1.0):
        x = self.centre + spread * self.widths * self.rng.uniform(-1, 1, self.d)
        return np.clip(x, self.task.lower, self.task.upper)

    @cached_property
    def fast_data(self):
        groups = Groups.of(self.points, self.values[..., None])
        return self.data_of(groups, 0, Normal(self.level, self.unit))

    def data_of(self, groups, output, observation):
        box = Box.of(self.task)
        standard = standardised(box, self.earlier_warps, self.centre, groups.x)
        heights, excess = self.heights[self.live], self.excess[self.live]
        return Data(groups, output, box, standard, observation, heights, excess, frame=self.frame)

    @property
    def fast_theta(self):
        return as_vector(self.theta, self.fast_data.layout)

    def named(self, fast_theta):
        return by_name(fast_theta, self.fast_data.layout)

    @cached_property
    def fast_model(self):
        return Posterior.of(Likelihood(self.fast_data, self.fast_theta))

    @cached_property
    def fast_local(self):
        return self.local_of(NO_LIMITS, (self.fast_model,))

    def local_of(self, aim, models):
        exact, u = Region(self.task, self.scale, FULL_PRECISION), self.centre / self.scale
        region = FittedRegion(self.task, exact, aim, models)
        return LocalModel.of(models, region, region.linearise(u, region.at(u)))

    @cached_property
    def scale(self):
        return self.fast_data.box.scale(self.centre, self.fast_data.standard.length)

    @cached_property
    def variables(self):
        task = self.task
        return tuple(
            coordinates.variable(x, lower, upper, max(abs(x), 1), settings.FAR)
            for x, lower, upper in zip(task.x0, task.lower, task.upper, strict=True)
        )

    @cached_property
    def calls(self):
        rows = {place: row for row, place in enumerate(zip(*np.nonzero(self.live), strict=True))}
        made = np.argwhere(~np.isnan(self.values))
        return regression.Calls(
            self.points[self.live],
            self.heights[self.live],
            self.excess[self.live],
            np.array([rows[group, place] for group, _, place in made]),
            np.array([group * self.values.shape[1] + replicate for group, replicate, _ in made]),
            np.array([(self.values[tuple(call)] - self.level) / self.unit for call in made]),
        )

    @cached_property
    def standard(self):
        points = self.calls.points
        return coordinates.standardised(self.variables, self.earlier_warps, self.centre, points)

    def model_at(self, theta):
        return hyperparameters.model_of(
            theta, self.calls, self.standard, self.frame, **constants("broad", "unshared", "jitter")
        )

    @cached_property
    def model(self):
        return self.model_at(self.theta)

    @cached_property
    def face(self):
        d, rows, scale = self.d, self.quadrics, self.scale
        sides = [{"upper": 1, "lower": -1}.get(kind, 0) for kind in rows.kinds]
        at_bounds = 1.0 * (self.centre == self.task.upper) - (self.centre == self.task.lower)
        limits = face.Limits(
            np.vstack((rows.A * scale, np.eye(d))),
            np.concatenate((rows.Q * np.outer(scale, scale), np.zeros((d, d, d)))),
            np.append(sides, at_bounds),
            np.array([kind == "equality" for kind in rows.kinds] + [False] * d),
        )
        return face.Face(self.model, scale, limits, **constants("warp_sd", "clear"))

    @cached_property
    def targets(self):
        """Any orthonormal normals would do, so they are the product's."""
        names = "curvature_weight", "multiplier_weight", "most_doubt"
        return design.targets(self.face, self.fast_local.face.normal.T, **constants(*names))

    @cached_property
    def tolerance(self):
        """What a solve with the calls' covariance may lose."""
        return 1e-11 + 100 * np.finfo(float).eps * np.linalg.cond(self.model.C)

    @property
    def warp_tolerance(self):
        """The product takes a forward difference in each warp."""
        return self.tolerance + 20 * WARP_STEP


def _bounds(kinds, centre, widths, rng):
    below, above = widths * rng.uniform(0.3, 1.5, (2, len(centre)))
    gaps = {
        "both": (1, 1),
        "lower": (1, np.inf),
        "upper": (np.inf, 1),
        "none": (np.inf, np.inf),
        "far": (1e12, 1),
        "at lower": (0, 1),
        "at upper": (np.inf, 0),
    }
    factors = np.array([gaps[kind] for kind in kinds])
    return centre - factors[:, 0] * below, centre + factors[:, 1] * above


def _failures(kind, shape, z, rng):
    """Whole points and whole samples fail, which leaves the groups' sums exact."""
    (groups, replicates, size), failed = shape, np.zeros(shape, bool)
    if kind == "stray":
        failed |= rng.random((groups, 1, size)) < 0.15
        failed |= rng.random((groups, replicates, 1)) < 0.15
        failed[:2], failed[-1, :, -1] = False, True
    elif kind == "edge":
        depth = np.abs(z[:, None, :, 0])
        failed |= depth > np.quantile(depth, 0.65)
    return failed


@st.composite
def model_cases(draw, points=14, max_d=3, constrained=False, least_rows=0):
    """A bowl that is not quite quadratic, whose slope at the centre presses on most limits.

    The hyperparameters are plausible, and not fitted.
    """
    rng, d = draw(cases.generators), draw(st.integers(1, max_d))
    kinds = draw(st.lists(st.sampled_from(BOUND_KINDS), min_size=d, max_size=d))
    kinds[:least_rows] = [kind.removeprefix("at ") for kind in kinds[:least_rows]]
    free = d - sum(kind.startswith("at") for kind in kinds)
    counts = {"min_size": least_rows, "max_size": free * constrained}
    row_kinds = draw(st.lists(st.sampled_from(list(ROW_KINDS)), **counts))
    size, replicates = draw(st.sampled_from([1, 3])), draw(st.integers(1, 3))
    noise, bent = draw(st.sampled_from([0.01, 0.05, 0.4])), draw(st.sampled_from([0.0, 0.5, 2.0]))
    has_cliff, fails = draw(st.booleans()), draw(st.sampled_from(["none", "stray", "edge"]))

    widths = 10 ** rng.uniform(-1, 1, d)
    centre = widths * rng.normal(size=d)
    lower, upper = _bounds(kinds, centre, widths, rng)
    low, high = np.maximum(lower, centre - widths), np.minimum(upper, centre + widths)
    m = len(row_kinds)
    A, Q = rng.normal(size=(m, d)), rng.normal(0, 0.2, (m, d, d))
    Q = (Q + Q.transpose(0, 2, 1)) / np.outer(widths, widths)
    quadrics = Quadrics(centre, A / widths, Q, row_kinds)
    task = make_task(
        rng.uniform(low, high),
        bounds=Bounds(lower, upper),
        constraints=quadrics.constraints,
        shares_samples=size > 1,
    )

    points = rng.uniform(low, high, (-(-points // size), size, d))
    points[0, 0] = centre
    z = (points - centre) / widths
    sides = np.array([{"lower": -1, "slack": 0}.get(kind, 1) for kind in row_kinds])
    slope = -(sides * rng.uniform(-0.2, 1.5, m)) @ A + rng.normal(0, noise, d)
    slope += (1.0 * (centre == lower) - (centre == upper)) * rng.uniform(-0.2, 2, d)
    bowl = ((z @ (np.eye(d) + rng.normal(0, 0.2, (d, d)))) ** 2).sum(axis=2)
    f = z @ slope + 3 * bowl / (1 + 0.3 * np.sqrt(bowl)) + 0.3 * (z**3).sum(axis=2)
    excess = rng.uniform(0, 1.2, f.shape) * (f > 0.5)
    if has_cliff:
        f[1, -1] = excess[1, -1] = 30.0
    shape = len(points), replicates, size
    y = f[:, None] + noise * (rng.normal(size=shape) + rng.normal(size=(*shape[:2], 1)))
    values = np.where(_failures(fails, shape, z, rng), np.nan, LEVEL + UNIT * y)

    def warps():
        drawn = rng.normal(0, bent, d)
        return np.where(Box.of(task).sides == 2, drawn, np.abs(drawn) * Box.of(task).sides)

    typical = {"square": 3, "mixed": 2, "rough": -1, "smooth": 0, "misfit": -9}
    theta = hyperparameters.Theta(
        lengths=rng.normal(1, 0.3, d),
        warps=warps(),
        **{name: rng.normal(mean) for name, mean in typical.items()},
        noise=rng.normal(2 * np.log(noise), 0.7, 1 + (4 + d) * (size > 1)),
        growth=rng.normal(0, 0.2, 1 + d),
    )
    heights = np.maximum(f, 0.0)
    case = Case(task, quadrics, widths, points, values, heights, excess, warps(), theta, rng)
    if not draw(st.booleans()):
        return case
    return replace(case, frame=np.linalg.qr(rng.normal(size=(d, d)))[0] * rng.lognormal(0, 0.5, d))
