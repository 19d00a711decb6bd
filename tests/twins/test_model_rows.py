"""The model method's noisy rows against their literal twin."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfssqp_fast.methods.model import settings as product_settings
from dfssqp_fast.methods.model.data.calls import Calls
from dfssqp_fast.methods.model.design import choice
from dfssqp_fast.methods.model.design import targets as fast_targets
from dfssqp_fast.methods.model.design.schedule import BatchShape
from dfssqp_fast.methods.model.inference.covariance import Inference
from dfssqp_fast.methods.model.inference.errors import Errors, joint_covariance
from dfssqp_fast.methods.model.inference.estimate import tightened
from dfssqp_fast.methods.model.regression.hyperparameters import Prior
from dfssqp_fast.methods.model.regression.normal import NormalOutput
from dfssqp_fast.methods.model.search.aim import Aim
from dfssqp_fast.methods.model.search.margins import Margins
from dfssqp_ref.extensions.model import (
    chance,
    design,
    inference,
    outputs,
    posterior,
    regression,
    row_design,
    row_face,
    row_inference,
    rows,
)
from dfssqp_ref.extensions.model.coordinates import chain_rule
from dfssqp_ref.extensions.model.kernel import jet_at
from tests.sizes import examples
from tests.twins.model_cases import (
    assert_close,
    assert_same_axes,
    assert_same_covariance,
    constants,
    model_cases,
)
from tests.twins.row_cases import row_cases

# The method runs these functions with NumPy's warnings off.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")


@examples(20)
@given(row_cases(points=6))
def test_joint_scatter(case):
    groups = case.objective.groups
    values = np.stack([each.sign * each.values for each in case.outputs], axis=3)
    for group, live, found in zip(values, groups.live, groups.scatter, strict=True):
        worked = group[:, live][~np.isnan(group[:, live, 0]).all(axis=1)]
        if live.any():
            expected = outputs.joint_scatter(worked)
            assert_close(found[np.ix_(live, live)], expected, 1e-12, np.abs(worked).max() ** 2)


def refitted(case, lower, upper, has_previous):
    """The product's fit of the first noisy row under these limits, and them as levels."""
    row, aim = case.rows[0], Aim(np.array([lower]), np.array([upper]), np.array([np.nan]))
    values = np.repeat(row.sign * row.outcomes.y[:, None], 2, axis=1)
    calls = Calls.of(row.outcomes.points[row.outcomes.rows], values, row.outcomes.samples, 0)
    previous = row.fast_model if has_previous else None
    model = aim.outputs(calls)[1].fit(row.groups, row.fast_data.box, row.centre, previous, False)
    return model, aim.levels((case.objective.fast_model, model))[:, 0]


@examples(45)
@given(row_cases(points=9, chances=[False]), st.sampled_from([True, True, False]))
def test_level_unit_heights_and_excess(case, has_previous):
    row, clear = case.rows[0], product_settings.CLEAR
    calls, model = row.outcomes, row.model
    values = [calls.y[calls.rows == i] for i in range(len(calls.points))]
    means = np.array([each.mean() for each in values])
    limit = row.sign * (means.min() + np.ptp(means) * row.rng.uniform(-0.3, 1.2))
    lower, upper = (limit, np.inf) if row.sign < 0 else (limit - row.rng.choice([0, np.inf]), limit)
    found, limits = refitted(case, lower, upper, has_previous)
    assert found.observation.sign == rows.sign(upper) == row.sign

    level = rows.level(means, rows.top(lower, upper))
    noise = row.unit * np.sqrt(model.noise.at_centre / np.bincount(calls.rows)) * has_previous
    unit = rows.unit(means, level, noise)
    heights, excess = 0 * means, rows.first_excess(means, level, unit, clear)
    if has_previous:
        predicted = row.level + row.unit * posterior.mean(model, model.values)
        own = np.array(list(map(rows.standard_error, values)))
        heights = rows.heights(means, predicted, level)
        excess = rows.excess(means, predicted, level, noise, own, clear)
    data, size = found.data, np.abs(means).max()
    assert_close([data.observation.origin, data.observation.unit], [level, unit], 1e-12, size)
    assert_close(data.heights * unit, heights, row.tolerance, size)
    assert_close(data.excess * unit, excess, row.tolerance, size)
    expected = sorted((row.sign * each - level) / unit for each in (lower, upper))
    assert limits == pytest.approx(expected, abs=1e-9)
    assert row.named(Prior.of(data).upper).misfit == product_settings.LIMITED_MISFIT


@examples(20)
@given(model_cases(points=9))
def test_the_objectives_level_0_is_at_the_centre_and_the_rest_as_for_a_noisy_row(case):
    calls, model, clear = case.calls, case.model, product_settings.CLEAR
    values = [case.level + case.unit * calls.y[calls.rows == i] for i in range(len(calls.points))]
    means, own = np.array([(each.mean(), rows.standard_error(each)) for each in values]).T
    at = [jet_at(np.zeros(case.d))[0], *model.values]
    here, *predicted = case.level + case.unit * posterior.mean(model, at)
    level = np.clip(here, means.min(), np.median(means))
    noise = case.unit * np.sqrt(model.noise.at_centre / np.bincount(calls.rows))
    unit, size = rows.unit(means, level, noise), np.abs(means).max()

    before = case.fast_model
    data = NormalOutput(0).fit(before.groups, before.box, case.centre, before, False).data
    found = data.observation
    assert_close(found.origin, level, case.tolerance, size)
    if found.origin not in means or level in means:  # or rounding decides which distances are 0
        assert_close(found.unit, unit, case.tolerance, size)
    heights = rows.heights(means, predicted, level)
    assert_close(data.heights * found.unit, heights, case.tolerance, size)
    excess = rows.excess(means, predicted, level, noise, own, clear)
    assert_close(data.excess * found.unit, excess, case.tolerance, size)
    assert case.named(Prior.of(data).upper).misfit > 0


@examples(20)
@given(
    row_cases(points=9, chances=[True]),
    st.sampled_from([(0.9, np.inf), (-np.inf, 0.2), (0.0, 0.6), (0.3, 0.8)]),
    st.booleans(),
)
def test_chance_is_fitted_at_its_mode_with_known_noise(case, limits, has_previous):
    row, fit = case.rows[0], refitted(case, *limits, has_previous)[0].likelihood
    before = posterior.mean(row.model, jet_at(np.zeros(row.d))[:1]).item()
    guess = row.user_value(before) if has_previous else row.groups.y[:, 1].mean()
    level, model = chance.level(*limits, guess), row.model_at(row.named(fit.theta))
    assert fit.data.observation.origin == pytest.approx(level)
    logits = chance.mode(model.kernel.covariance(model.values, model.values), level, row.outcomes)
    # The product stops early, where a logit is off by a small share of its own error.
    weights = np.sqrt(chance.variance(logits, 0.0))
    assert_close(weights * fit.data.observation.logits, weights * logits, 0.05, 1.0)
    calls = chance.linearised(
        row.outcomes, fit.data.observation.logits, level, product_settings.PRECISION
    )
    assert_close(fit.data.excess, calls.excess, 1e-12, 1.0)
    assert_close(fit.data.y, calls.y @ calls.incidence / np.bincount(calls.rows), 1e-6)

    noise, prior = model.noise, Prior.of(fit.data)
    assert noise.misfit == pytest.approx(chance.misfit(len(logits), product_settings.LINK_MISFIT))
    assert not noise.growth.any()
    assert (noise.shared <= 1).all()
    ranges = np.exp([row.named(prior.lower).noise, row.named(prior.upper).noise]).T
    expected = np.array(chance.noise_ranges(row.points.shape[1]))
    assert ranges[: len(expected)] == pytest.approx(expected)


@examples(15)
@given(row_cases(points=9, chances=[True]))
def test_regression_of_the_working_values(case):
    row = case.rows[0]
    counts = np.bincount(row.calls.rows)
    constant = (counts.sum() * np.log(2 * np.pi) + np.log(counts).sum()) / 2
    expected = regression.negative_log_likelihood(row.model)
    size = abs(expected) + counts.sum()
    assert_close(row.fast_model.likelihood.loss + constant, expected, row.tolerance, size)
    expected = posterior.mean(row.model, jet_at(np.zeros(row.d))[: 1 + row.d])
    assert_close(row.fast_model.at_centre[0], expected, row.tolerance)


@examples(25)
@given(row_cases())
def test_joint_covariance(case):
    found = joint_covariance(case.fast_rough)
    to_u = np.concatenate([np.append(1.0, term.gain) for term in case.fast_local.terms])
    assert_same_covariance(found * np.outer(to_u, to_u), case.J, case.tolerance)


@examples(30)
@given(row_cases())
def test_face_margins_and_the_step_back(case):
    local, face, tolerance = case.fast_local, case.face, 5 * case.tolerance
    norms, size = face.limits.norms, np.abs(face.jet).max()
    assert_close(local.active_set.multipliers * norms, face.lam * norms, tolerance, size)
    assert local.held.tolist() == face.held.tolist()
    assert_close(local.lagrangian.hessian, face.H, tolerance, size + np.abs(face.H).max())
    assert_close(local.sizes / face.sizes, np.ones(len(face.sizes)), tolerance)
    v = case.objective.rng.normal(size=case.objective.d)
    assert_close(v @ local.gradient_cov @ v, face.slope_variance(v, face.held), tolerance)

    errors = local.row_errors * case.objective.rng.uniform(1, 1.5)
    found = Margins.of(local, errors, Errors.of(local, case.fast_rough).optimism)
    margins = [
        row_face.margin(face, j, error, row_inference.flattery(face, case.J, j))
        for j, error in enumerate(errors)
    ]
    for j, each in enumerate(margins):
        assert_close(found.normals[j], face.normal(j), tolerance)
        assert_close(found.slack[j], each.slack, tolerance, errors[j])
        ours = found.errors[j], found.relative_errors[j]
        assert ours == pytest.approx((each.error, each.doubt), rel=tolerance)
        assert_close(found.optimism[j], each.flattery, tolerance, errors[j])
        assert found.near[j] == each.near

    size = errors.max() + np.abs(found.optimism).max()
    for confidences in product([0.95, 0.8, None], repeat=len(margins)):
        limits = tightened(case.local_with(np.array(confidences, float)).region, found).T
        expected = row_face.tightened(face.rows, margins, confidences)
        assert limits == pytest.approx(expected, rel=0, abs=tolerance * size)


@examples(25)
@given(row_cases())
def test_errors_are_those_of_the_perturbed_optimality_conditions(case):
    local, face, d = case.fast_local, case.face, case.objective.d
    errors, (curvatures, axes) = Errors.of(local, case.fast_rough), local.principal
    moves = -(axes.T / curvatures) @ axes
    second = np.vstack((moves, local.multiplier_response(moves) / local.at.norms[local.held, None]))
    both = np.hstack((second, np.eye(len(second), d)))
    cov = np.block([[errors.gradient_cov, errors.coupling], [errors.coupling.T, errors.across_cov]])
    response = row_inference.newton_response(face)
    # A curvature near zero magnifies every difference.
    tolerance = 5 * case.tolerance * np.max(face.sizes / np.abs(curvatures), initial=1.0)
    expected = response @ case.J @ response.T
    floor = 1e-12 * np.abs(expected).max() * np.eye(len(expected))
    assert_same_covariance(both @ cov @ both.T + floor, expected + floor, tolerance)


@examples(36)
@given(row_cases(points=18))
def test_covariance_of_x_and_the_multipliers_with_noisy_rows(case):
    local, face, tolerance = case.fast_local, case.face, 10 * case.tolerance
    found, known = (
        Inference.of(local, case.fast_rough),
        row_inference.slopes(face, case.rough, case.J),
    )
    axes = [
        inference.along(face, known, k, **constants("precision", "kink_reach", "kink", "most_bias"))
        for k in range(len(face.sizes))
    ]
    assert_same_axes(found.axes, axes, tolerance)

    errors = np.sqrt(np.diag(case.J)[:: 1 + case.objective.d][1:])
    margins = [row_face.margin(face, j, error) for j, error in enumerate(errors)]
    precisions = constants("precision") | {"constraint_precision": local.region.precision}
    expected = inference.covariance(face, known, axes, **constants("layer"), **precisions)
    expected += row_inference.added_covariance(face, case.J, axes, margins)
    assert_same_covariance(found.cov, expected, tolerance)


def targets_of(case):
    """Those of each output that has any, by its number. The face's normals are the product's."""
    face, names = case.face, constants("curvature_weight", "most_doubt")
    normals = case.fast_local.face.normal.T
    shared = design.targets(face, normals, **names, **constants("multiplier_weight"))
    each = [row_design.shared_targets(weight, *shared) for weight, _ in face.terms]
    for j in range(len(case.rows)):
        each[1 + j] += row_design.own_targets(face, j, **names, **constants("level_weight"))
    return {j: tuple(map(np.array, zip(*its, strict=True))) for j, its in enumerate(each) if its}


@examples(30)
@given(row_cases(), st.integers(1, 4))
def test_targets_and_gains_of_the_design(case, replicates):
    local, face, first = case.fast_local, case.face, case.objective
    points = np.array([first.centre, *(first.point(0.8**k) for k in range(5))])
    covariances, plans = [face.jet_covariance, *face.row_covariances], []
    pairs = zip(fast_targets.targets(local), targets_of(case).items(), strict=True)
    for (term, derivatives, found), (j, (targets, weights)) in pairs:
        assert term is local.terms[j]
        ones, variances = np.ones(len(weights)), np.diag(targets @ covariances[j] @ targets.T)
        assert_close(term.model.variances(derivatives)[0] / variances, ones, 5 * case.tolerance)
        assert_close(found / weights, ones, 5 * case.tolerance)
        model = case.outputs[j].model
        W = np.sqrt(weights)[:, None] * targets @ chain_rule(model.frame, first.centre, face.scale)
        if j == 0:
            plans.append(design.plan(model, W, points, replicates, product_settings.CLEAR))
        else:
            names = constants("clear", "precision")
            plans.append(row_design.plan(face.rows[j - 1], W, points, replicates, **names))

    size = first.points.shape[1]
    fast = choice.Plan(local, points, BatchShape(2, size, replicates, 2 * size * replicates))
    picks = first.rng.permutation(len(points))[: 2 * size].reshape(2, size).tolist()
    for number, group in enumerate(picks):
        fast.start_group()
        for place, pick in enumerate(group):
            gains = sum(plan.gains(picks[:number], group[:place]) for plan in plans)
            assert_close(fast.gains(), gains, 5 * case.tolerance)
            fast.add(pick)
