"""Cases of the batched method worked by hand, so that the twins cannot share one misreading."""

from itertools import chain, repeat

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dfssqp_fast.methods.geometry import projection as fast_projection
from dfssqp_fast.methods.geometry import subproblem as fast_subproblem
from dfssqp_ref import Config, Problem
from dfssqp_ref.extensions.batched import inference, probes, projection, subproblem
from dfssqp_ref.extensions.batched.region import ScaledProblem
from dfssqp_ref.extensions.design import Axis, ProbeDesign
from tests.twins.batched_cases import Case, mask
from tests.twins.test_batched_runs import run_product, run_reference

FREE = (-np.inf, np.inf)


def in_the_plane(problem, limits, anchor, pairs=(2,), one_sided=False, **settings):
    axis = {"radius": 0.1, "hessian_radius": 0.1, "hessian_noise": 0.0, "one_sided": one_sided}
    design = ProbeDesign(
        axes=tuple(Axis(direction=q, pairs=pairs, **axis) for q in ((1.0, 0.0), (0.0, 1.0))),
        scale=(1.0, 1.0),
        curvature_schedule=((0, 0), (1, 0), (1, 1)),
        curvature_probes=3,
        curvature_rungs=min(len(pairs), 2),
        centre_probes=2,
        hessian=((1.0, 0.0), (0.0, 2.0)),
    )
    config = Config(psi=0.0, hessian_averaging="uniform", burn_in=0.0, probes=design, **settings)
    scaled = ScaledProblem(problem, np.array(limits), np.ones(2))
    return Case(scaled, config, np.array(anchor), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("one_sided", "weights"),
    [
        (False, [-1 / 3, 4 / 3]),
        (False, [1 / 45, -20 / 45, 64 / 45]),
        (True, [-1, 2]),
        (True, [1 / 3, -2, 8 / 3]),
    ],
)
def test_textbook_weights(one_sided, weights):
    assert_allclose(probes.richardson_weights(len(weights), one_sided), weights)


@pytest.mark.parametrize("one_sided", [False, True])
def test_extrapolated_curvatures_of_a_cubic_are_exact(one_sided):
    """f = x³ + xy² has the Hessian [[6x, 2y], [2y, 2x]]."""
    problem = Problem(lambda x, xi: x[0] ** 3 + x[0] * x[1] ** 2, sample=lambda rng: 0.0)
    case = in_the_plane(problem, [FREE, FREE], [1.0, 2.0], pairs=(2, 2), one_sided=one_sided)
    observation, measurement = case.measured(case.anchor, 5)
    assert_allclose(observation.curvatures, [(0, 0, 6), (1, 0, 4), (1, 1, 2)])
    assert_allclose(measurement.curvatures, [6, 4, 2])


def test_only_the_schur_complement_is_lifted_across_a_bound():
    """With y held, S = 1 − 2 · 2 / 1 = −3. Raising it to ½ adds 3½ to the last entry."""
    case = in_the_plane(Problem(lambda x, xi: 0.0), [FREE, (0.0, np.inf)], [0.0, 1.0])
    (rows, at), B, g = case.linearised(np.zeros(2)), np.array([[1.0, 2.0], [2.0, 1.0]]), np.ones(2)
    found = fast_subproblem.convexify(at, fast_subproblem.Quadratic(g, B), mask(rows, [1]), 0.5)
    for B_tilde in (found.hessian, subproblem.convexify(B, g, rows, {1: -1}, 0.5)):
        assert_allclose(B_tilde, [[1, 2], [2, 4.5]])


def test_projection_follows_the_kept_normal():
    """The unit circle's normal at (1, 0) is the x axis, so y stays as it is."""
    problem = Problem(lambda x, xi: 0.0, lambda x: [x @ x], jacobian=lambda x: [2 * x])
    case = in_the_plane(problem, [(1.0, 1.0), FREE, FREE], [1.0, 0.0])
    (rows, at), target = case.linearised(case.anchor), np.array([1.0, 0.1])
    assert_allclose(projection.project(case.scaled, rows, target), [0.99**0.5, 0.1])
    assert_allclose(fast_projection.project(case.region, at, target)[0], [0.99**0.5, 0.1])


def two_iterations(average):
    """F = ½(x − 1.3)² + (y − 0.6)² + ξ(x + y) under x + y ≤ 1, with α = 1, ½.

    Each pair's ξ is the error of its quotient: two pairs along x, then two along y.
    """
    by_pair = [(0.04, 0.02, 0.02, -0.02), (0.01, -0.01, 0.02, -0.02)]
    noise = chain.from_iterable([*np.repeat(xi, 2), *repeat(0.0, 14)] for xi in by_pair)
    problem = Problem(
        objective=lambda x, _: (x[0] - 1.3) ** 2 / 2 + (x[1] - 0.6) ** 2 + next(noise) * x.sum(),
        constraints=lambda x: [x.sum()],
        sample=lambda rng: 0.0,
        jacobian=lambda x: [[1.0, 1.0]],
        constraint_hessians=lambda x: np.zeros((1, 2, 2)),
    )
    limits = [(-np.inf, 1.0), FREE, FREE]
    return in_the_plane(problem, limits, [0.6, 0.3], p1=1.0, project=True, average=average)


@pytest.mark.parametrize("average", [True, False])
def test_two_iterations(average):
    """Slopes that err by (e₁, e₂) give λ = 0.6 − (2e₁ + e₂) / 3 and x = 0.7 + (e₂ − e₁) / 3.

    The errors are (0.03, 0), then (0, 0). With α = 1 / (k + 1) the last iterate is the average,
    at e = (0.015, 0). The quotients' variances are 2e-4 and 8e-4 on two degrees of freedom, so
    Var e = (1 + 4 / 2) (2e-4, 8e-4) / 4 = (1.5e-4, 6e-4).
    """
    path, estimate = [(0.69, 0.31), (0.695, 0.305)], (0.695, 0.305, 0.59)
    cov = np.array([[7.5, -7.5, -3], [-7.5, 7.5, 3], [-3, 3, 12]]) * 1e-4 / 9

    case = two_iterations(average)
    states = run_reference(case, case.anchor, 2, seed=0)
    literal = inference.conclude(states[-1], case.scaled, case.config)
    assert_allclose([state.rows.u for state in states], path)
    assert_allclose([*literal.x, literal.lam[0]], estimate)
    assert_allclose(literal.cov[:3, :3], cov)
    assert (literal.held, literal.doubtful) == ({0: 1}, {})

    result, found_path = run_product(two_iterations(average), case.anchor, 2, seed=0)
    assert_allclose(found_path, path)
    assert_allclose([*result.x, *result.multipliers], estimate)
    assert_allclose(result.joint_cov, cov)
    assert [(row.side, row.certain) for row in result.active] == [("upper", True)]


def test_a_last_iterate_still_on_its_way_is_no_success():
    """Ten steps of 0.25 from x = 4 end at 1.5, short of the minimiser 1.3."""
    problem = Problem(
        objective=lambda x, xi: (x[0] - 1.3) ** 2 / 2 + x[1] ** 2 + xi @ x,
        sample=lambda rng: rng.normal(0, 1e-4, 2),
    )
    case = in_the_plane(problem, [FREE, FREE], [4.0, 0.0], pairs=(4,), p1=1e-3, max_step=0.25)
    result, _ = run_product(case, case.anchor, 10, seed=0)
    assert_allclose([result.x[0], result.stderr[0]], [1.5, 0.2], atol=1e-3)
    assert result.status.name == "STILL_MOVING"
