"""Each formula of the batched method against its literal twin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dfssqp_fast.methods.batch import step as fast_step
from dfssqp_fast.methods.batch.calibration.extrapolation import rung_weights
from dfssqp_fast.methods.batch.quadratic_model import QuadraticModel
from dfssqp_fast.methods.geometry import projection as fast_projection
from dfssqp_fast.methods.geometry import subproblem as fast_subproblem
from dfssqp_ref.errors import PreconditionError
from dfssqp_ref.extensions.batched import algorithm, model, probes, projection, subproblem
from dfssqp_ref.extensions.batched.region import constraint_curvature
from dfssqp_ref.regularization import regularize_hessian
from tests.twins import cases
from tests.twins.batched_cases import as_sides, batched_cases, mask, with_functions

pytestmark = pytest.mark.filterwarnings("ignore:(invalid value|divide by zero):RuntimeWarning")

iterations = st.sampled_from([0, 1, 2, 7, 1000])
spreads = st.sampled_from([0.0, 0.03, 0.3])


def assert_close(found, expected, tolerance=1e-9):
    """Relative to the largest entry, or to 1."""
    size = np.abs(expected).max(initial=1.0)
    assert_allclose(found, expected, rtol=0, atol=tolerance * size, equal_nan=False)


@pytest.mark.parametrize("one_sided", [False, True])
@pytest.mark.parametrize("rungs", [1, 2, 3])
def test_richardson_weights(rungs, one_sided):
    assert_close(rung_weights(rungs, one_sided), probes.richardson_weights(rungs, one_sided))


@settings(max_examples=60)
@given(batched_cases(), spreads, iterations)
def test_probe_points_and_their_samples(case, spread, k):
    u, bounds = case.point(spread), case.scaled.bounds
    sets = probes.probe_sets(case.design, probes.batch_at(case.design, bounds, u, k), u)
    points = np.vstack(sets)
    assert_close(case.layout.points(case.region, u, k), points * case.scaled.scale, 1e-14)
    assert case.layout.draws.tolist() == [n for n, shared in enumerate(sets) for _ in shared]
    assert len(points) == case.design.evaluations
    assert_close(case.scaled.clip(points), points, 1e-15)


@settings(max_examples=60)
@given(batched_cases(), spreads, iterations)
def test_differences_with_missing_values(case, spread, k):
    observation, measurement = case.measured(case.point(spread), k)
    groups = [*(rung for rungs in observation.quotients for rung in rungs), observation.centres]
    assert measurement.counts.tolist() == [len(values) for values in groups]
    for values, mean, squares in zip(groups, measurement.means, measurement.squares, strict=True):
        if values:
            assert_close([mean, squares], [np.mean(values), len(values) * np.var(values)])
    assert measurement.entries.tolist() == [i * case.d + j for i, j, _ in observation.curvatures]
    assert_close(measurement.curvatures, [entry for *_, entry in observation.curvatures])


@settings(max_examples=40)
@given(batched_cases(), spreads)
def test_constraint_derivatives(case, spread):
    (rows, at), lam = case.linearised(case.point(spread)), case.rng.normal(size=case.d + 4)
    assert_close(at.jacobian, rows.A[: case.scaled.m])
    expected = constraint_curvature(case.scaled, rows.u, lam)
    assert_close(case.region.curvature(at, lam), expected, 1e-5)


def random_model(case, kind):
    return cases.hessian(case.rng, case.d, kind), case.rng.normal(size=case.d)


@settings(max_examples=80)
@given(batched_cases(), st.sampled_from(cases.HESSIAN_KINDS[:4]), st.sampled_from([np.inf, 0.25]))
def test_convexification(case, kind, reach):
    (rows, at), (B, g) = case.linearised(case.anchor), random_model(case, kind)
    working, floor = case.working_set(rows), case.config.hessian_bounds[0]
    B_tilde = subproblem.convexify(B, g, rows, working, floor, reach)
    quadratic = fast_subproblem.Quadratic(g, B)
    found = fast_subproblem.convexify(at, quadratic, mask(rows, working), floor, reach)
    assert_close(found.hessian, B_tilde, 1e-7)
    if working == rows.equalities and reach == np.inf:
        assert_close(B_tilde, regularize_hessian(B, rows.A[list(working)], (floor, 1e100)))


@settings(max_examples=120)
@given(batched_cases(), st.sampled_from(cases.HESSIAN_KINDS[:3]), spreads)
def test_quadratic_programme(case, kind, spread):
    (rows, at), (B, g) = case.linearised(case.point(spread)), random_model(case, kind)
    B = subproblem.convexify(B, g, rows, case.working_set(rows), case.config.hessian_bounds[0])
    expected = subproblem.newton_step(B, g, rows)
    found = fast_subproblem.solve_subproblem(at, fast_subproblem.Quadratic(g, B))
    assert as_sides(found.sides) == expected.held
    assert_close(found.move, expected.du, 1e-6)
    assert_close(found.multipliers, expected.lam, 1e-6)


@settings(max_examples=80)
@given(batched_cases(), spreads, st.sampled_from([0.0, 0.1, 0.5, 2.0]))
def test_projection(case, spread, distance):
    rows, at = case.linearised(case.point(spread))
    target = rows.u + distance * case.rng.normal(size=case.d)
    expected = projection.project(case.scaled, rows, target)
    found = fast_projection.project(case.region, at, target if distance else at.point)
    assert (found is None) == (expected is None)
    if expected is not None:
        assert_close(found[0], expected, 1e-6)
        assert case.region.largest_violation(case.region.at(expected)) < 1e-7


def assert_same_step(case, k, spread):
    """From a state with any multipliers, working set, old slopes and old curvature."""
    rng, d = case.rng, case.d
    observations, _, curvatures = case.history(k)
    rows, at = case.linearised(case.point(spread))
    working, lam = case.working_set(rows), rng.normal(size=len(rows.A))
    slopes, bending = rng.normal(size=d), cases.hessian(rng, d, "indefinite")
    state = algorithm.State(rows, lam, working, slopes, bending, observations)
    before = replace(
        fast_step.Iterate.start(at, lam, case.layout.prior),
        k=k,
        active=mask(rows, working),
        slopes=slopes,
        curvatures=curvatures,
        constraint_hessian=bending,
    )
    observation, measurement = case.measured(rows.u, k)
    expected = algorithm.advance(state, observation, case.scaled, case.config)
    found = fast_step.step(before, measurement, case.config, case.layout, case.region)

    assert found.k == expected.k
    assert_close(found.slopes, expected.slopes)
    hessian = algorithm.averaged_hessian(case.design, expected.observations)
    assert_close(found.curvatures.average(case.design.hessian_weight), hessian)
    assert found.active.tolist() == mask(rows, expected.working).tolist()
    assert_close(found.constraint_hessian, expected.bending, 1e-5)
    assert_close(found.at.point, expected.rows.u, 1e-4)
    assert_close(found.multipliers, expected.lam, 1e-4)


@settings(max_examples=80)
@given(batched_cases(), st.integers(0, 3), spreads)
def test_one_step_from_any_state(case, k, spread):
    assert_same_step(case, k, spread)


@settings(max_examples=30)
@given(batched_cases(), st.sampled_from([1e-3, 0.02, 0.1]))
def test_a_step_retreats_from_where_the_constraints_fail(case, domain):
    problem, scale = case.scaled.problem, case.scaled.scale
    assume(case.scaled.m > 0)

    def constraints(x):
        defined = np.linalg.norm(x / scale - case.anchor) < domain
        return problem.constraints(x) * (1 if defined else np.nan)

    assert_same_step(with_functions(case, constraints=constraints), 0, 0.0)


def assert_same_model(case, length, first):
    observations, slopes, curvatures = case.history(length, first)
    if not (slopes.degrees > 0).all():
        with pytest.raises(PreconditionError, match="two values of one iteration"):
            model.fit_model(case.design, observations, first)
        return
    expected = model.fit_model(case.design, observations, first)
    found = QuadraticModel.of(case.layout, slopes, curvatures)
    rounding = [model.slope_rounding(axis, case.design.rounding) for axis in case.design.axes]
    pairs = {
        "centre": expected.u_bar,
        "position_variance": expected.scatter,
        "value": expected.value.value,
        "value_variance": expected.value.variance,
        "slopes": [slope.value for slope in expected.slopes],
        "slope_variance": [slope.variance for slope in expected.slopes],
        "degrees": [slope.degrees for slope in expected.slopes],
        "slope_rounding": rounding,
        "hessian": expected.H,
        "hessian_variance": expected.H_variance,
        "hessian_bias": expected.H_bias,
    }
    for name, value in pairs.items():
        assert_allclose(getattr(found, name), value, rtol=1e-7, atol=1e-12, err_msg=name)


@settings(max_examples=50)
@given(batched_cases(probes_fit=True), st.integers(2, 4), st.integers(0, 1))
def test_model_about_the_averaged_iterate(case, length, first):
    assert_same_model(case, length, first)


@pytest.mark.parametrize(("d", "outlier"), [(7, 0.0), (8, 0.0), (12, 50.0)])
@settings(max_examples=5)
@given(data=st.data(), noise=st.sampled_from([0.03, 1.0, 10.0]))
def test_many_cross_terms_are_shrunk(data, noise, d, outlier):
    """Seven variables have about the fewest terms that are shrunk. Among 60, one can stand out."""
    case = data.draw(batched_cases(min_d=d, max_d=d, probes_fit=True))
    axes = tuple(replace(axis, hessian_noise=noise) for axis in case.design.axes)
    hessian = np.array(case.design.hessian)
    hessian[0, 1] = hessian[1, 0] = outlier
    count = len(case.design.curvature_schedule)
    design = replace(case.design, axes=axes, curvature_probes=count, hessian=hessian.tolist())
    assert_same_model(replace(case, config=replace(case.config, probes=design)), 2, 0)
