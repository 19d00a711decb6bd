"""The batch method honours bounds at every call, and inequalities at the answer."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import event, given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import dfssqp_fast
from dfssqp_fast.core.status import Status
from tests.sizes import examples
from tests.twins import cases

BOXES = {
    "free": (np.inf, np.inf),
    "lower": (0.3, np.inf),
    "upper": (np.inf, 0.3),
    "both": (0.4, 1.0),
    "narrow": (1e-3, 2e-3),
    "hair": (1e-9, 1e-9),
    "huge": (1e20, 1e300),
    "lopsided": (1e-6, 1e9),
    "fixed": (0.0, 0.0),
}
"""About how far the bounds lie below and above a feasible point."""
STARTS = ("inside", "on lower", "on upper", "a hair inside", "below", "above")
ROWS = ("linear equality", "curved equality", "linear band", "ball", "curved band with jac")
NOISES = ("none", "common", "independent", "loud")


@dataclass
class Watched:
    """A box that keeps the points at which a function was called outside it."""

    lower: np.ndarray
    upper: np.ndarray

    def __post_init__(self):
        self.outside, self.calls, self.is_free = [], 0, self.lower < self.upper

    def holds(self, points):
        return bool(np.all((self.lower <= points) & (points <= self.upper)))

    def touches(self, points):
        return bool(np.any(((points == self.lower) | (points == self.upper)) & self.is_free))

    def watching(self, function, strictly=False):
        def watched(x, *sample):
            self.calls += 1
            if not self.holds(x) or (strictly and self.touches(x)):
                self.outside.append((function.__name__, x.copy()))
            return function(x, *sample)

        return watched


def start_in(kind, lower, upper, feasible):
    lower, upper = (edge if abs(edge) < 1e3 else feasible for edge in (lower, upper))
    return {
        "inside": (lower + upper) / 2,
        "on lower": lower,
        "on upper": upper,
        "a hair inside": np.nextafter(lower, np.inf),
        "below": lower - 2,
        "above": upper + 2,
    }[kind]


def constraint(kind, rng, feasible, box):
    """(the constraint as `minimize` takes it, its function), met at `feasible`."""
    a, centre = rng.normal(size=feasible.size), feasible + rng.normal(size=feasible.size)

    def linear(x):
        return a @ x

    def curved(x):
        return a @ x + np.sin(x - centre).sum() / 4

    def curved_jacobian(x):
        return a + np.cos(x - centre) / 4

    def ball(x):
        return (x - centre) @ (x - centre)

    below, above = (0.0, 0.0) if "equality" in kind else rng.uniform(0.01, 0.3, 2)
    if "linear" in kind:
        return LinearConstraint(a, linear(feasible) - below, linear(feasible) + above), linear
    if kind == "ball":
        return NonlinearConstraint(box.watching(ball), -np.inf, ball(feasible) + above), ball
    jac = {"jac": box.watching(curved_jacobian)} if "jac" in kind else {}
    limits = curved(feasible) - below, curved(feasible) + above
    return NonlinearConstraint(box.watching(curved), *limits, **jac), curved


def noisy_bowl(rng, centre, noise):
    """(a vectorized objective, its `sample`)."""
    H = cases.hessian(rng, centre.size, "definite")
    sigma = {"none": 0.0, "common": 0.1, "independent": 0.03, "loud": 3.0}[noise]

    def objective(points, samples=None):
        s = points - centre
        mean = np.einsum("ni,ij,nj->n", s, H, s) / 2 + np.sin(s).sum(axis=1) / 10
        if samples is None:
            return mean + sigma * rng.normal(size=len(points))
        return mean + sigma * np.sum(samples * points, axis=1)

    return objective, (lambda g: g.normal(size=centre.size)) if noise == "common" else None


@st.composite
def boxed_problems(draw):
    """(the arguments of `minimize`, the box, each constraint with its function)."""
    rng = draw(cases.generators)
    variable = st.tuples(st.sampled_from(list(BOXES)), st.sampled_from(STARTS))
    variables = st.lists(variable, min_size=1, max_size=4)
    boxes, starts = zip(*draw(variables.filter(lambda v: v[0][0] != "fixed")), strict=True)
    d = len(boxes)
    # Close to zero, a step there and back can round to beyond a bound.
    feasible = rng.normal(size=d) * draw(st.sampled_from([1.0, 1e-5]))
    below, above = np.transpose([BOXES[kind] for kind in boxes]) * rng.uniform(0.5, 1.5, (2, d))
    box = Watched(feasible - below, feasible + above)
    kinds = draw(st.lists(st.sampled_from(ROWS), max_size=2))
    rows = [constraint(kind, rng, feasible, box) for kind in kinds]
    objective, sample = noisy_bowl(
        rng, feasible + rng.normal(size=d), draw(st.sampled_from(NOISES))
    )
    arguments = {
        # Objectives such as x log x fail on the bound itself.
        "fun": box.watching(objective, strictly=True),
        "x0": list(map(start_in, starts, box.lower, box.upper, feasible)),
        "constraints": [row for row, _ in rows],
        "bounds": Bounds(box.lower, box.upper),
        "sample": sample,
        "max_evals": draw(st.sampled_from([3000, 3000, 200])),
        "rng": int(rng.integers(2**32)),
    }
    return arguments, box, rows


def solve(**arguments):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "x0 is on or outside the bounds")
        return dfssqp_fast.minimize(**arguments, method="batch", vectorized=True)


def assert_honoured(result, box, rows):
    assert box.calls > 0
    assert box.outside == []
    assert box.holds(result.x)
    assert box.holds(result.conf_int(1e-6).T)
    assert result.status is not Status.INFEASIBLE
    for row, function in rows:
        assert row.lb - 1e-8 <= function(result.x) <= row.ub + 1e-8


@examples(60)
@given(boxed_problems())
def test_nothing_is_called_outside_the_bounds(problem):
    arguments, box, rows = problem
    result = solve(**arguments)
    event(result.status.name)
    assert_honoured(result, box, rows)
    if result.config is not None:
        # From the start again, where the calibrated axes and radii need not fit.
        assert_honoured(solve(**arguments, config=result.config), box, rows)


def equality_problem(seed, noise):
    """The same problem, with the same noise, whenever it is asked for."""
    rng = np.random.default_rng(seed)
    feasible, box = rng.normal(size=3), Watched(-np.inf, np.inf)
    row, _ = constraint("curved equality", rng, feasible, box)
    objective, sample = noisy_bowl(rng, feasible + rng.normal(size=3) / 2, noise)
    return {"fun": objective, "x0": feasible, "constraints": [row], "sample": sample, "rng": seed}


@pytest.mark.parametrize("noise", ["common", "independent"])
@examples(4)
@given(seed=st.integers(0, 2**32))
def test_limits_out_of_reach_leave_the_answer(seed, noise):
    def with_limits(*rows, bounds=None):
        arguments = equality_problem(seed, noise)
        arguments["constraints"] += rows
        return solve(**arguments, bounds=bounds, max_evals=5000)

    plain, infinite = with_limits(), with_limits(bounds=Bounds(-np.inf, np.inf))
    assert np.array_equal(infinite.x, plain.x)
    assert np.array_equal(infinite.joint_cov, plain.joint_cov)

    far_ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1e4)
    for result in (with_limits(far_ball), with_limits(bounds=Bounds(-1e3, 1e3))):
        assert result.active == ()
        assert not result.multipliers[1:].any()
        # Five standard errors of the difference of two independent runs; these share their noise.
        assert np.all(np.abs(result.x - plain.x) <= 5 * np.hypot(result.stderr, plain.stderr))
        assert np.linalg.norm(result.stderr) <= 3 * np.linalg.norm(plain.stderr)
