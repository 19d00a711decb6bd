"""What the model method does with its regression, against its literal twin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfssqp_fast.core.task import Budget
from dfssqp_fast.inputs.setup import make_task
from dfssqp_fast.methods.model import settings as product_settings
from dfssqp_fast.methods.model.design import choice
from dfssqp_fast.methods.model.design import targets as fast_targets
from dfssqp_fast.methods.model.design.schedule import BatchShape, next_shape
from dfssqp_fast.methods.model.design.thinning import least_useful
from dfssqp_fast.methods.model.inference.covariance import Inference
from dfssqp_fast.methods.model.search.merit import cautious_level
from dfssqp_fast.methods.model.space.coordinates import standardised as fast_standardised
from dfssqp_fast.methods.model.space.domain import Domain
from dfssqp_fast.methods.model.space.trust_region import trust_region
from dfssqp_fast.methods.protocol import CALLS_PER_ITERATION_AND_VARIABLE, LARGEST_ARRAY
from dfssqp_ref.extensions.model import design, domain, inference, regression, schedule, step
from dfssqp_ref.extensions.model.coordinates import standardised
from tests.sizes import examples
from tests.twins.model_cases import (
    assert_close,
    assert_same_axes,
    assert_same_covariance,
    constants,
    model_cases,
)

# The method runs these functions with NumPy's warnings off.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")


@examples(20)
@given(model_cases(), st.sampled_from([0.0, 0.8]), st.sampled_from([0.0, 0.01, 1.0]))
def test_merit(case, caution, spread):
    w = case.model.frame.w(case.point(spread))
    found, slopes = cautious_level(case.fast_model, w, caution)
    value, gradient, hessian = step.merit(case.model, w, caution)
    # The deviation's square is a difference of prior variances, and may be as small as its floor.
    tolerance, size = 10 * case.tolerance, np.abs(hessian).max() + np.abs(gradient).max()
    assert_close(found, value, tolerance, size)
    assert_close(slopes.gradient, gradient, tolerance, size)
    assert_close(slopes.hessian, hessian, tolerance, size)


@examples(80)
@given(model_cases(points=6), st.sampled_from([0.0, 0.0, 1.0, 300.0]), st.booleans())
def test_trust_region(case, spread, lost):
    fast, x, names = case.fast_model, case.point(spread), ("expansion", "last_stretch")
    farthest = product_settings.FAR if lost else product_settings.FARTHEST
    assert fast.unexplained.tolist() == regression.unexplained(case.model).tolist()
    if spread == 0:  # near a corner, whose bounds may or may not be within reach
        corner = np.where(case.rng.random(case.d) < 0.5, case.task.lower, case.task.upper)
        x = x + np.clip(corner - x, -2 * case.widths, 2 * case.widths) * case.rng.uniform(0.8, 1)
    start = x if case.rng.random() < 0.5 else case.task.x0
    expected = step.trust_region(case.model, x, start, farthest=farthest, **constants(*names))
    reach = farthest * np.abs(fast.box.unit) + np.abs(x - start)
    found = trust_region(fast.box, fast.groups.x[~fast.unexplained], fast.warps, x, reach)
    assert_close(found / case.widths, expected / case.widths, 1e-12)


@examples(40)
@given(model_cases(points=33, max_d=2, constrained=True), st.booleans())
def test_chance_that_a_call_is_of_use(case, fails_where_feasible):
    points, violated = case.points.reshape(-1, case.d), case.quadrics.violated
    broken = np.array(list(map(violated, points)))
    working = broken.reshape(case.live.shape) & case.live
    if fails_where_feasible and working.sum() > 5:
        case = replace(case, values=np.where(working[:, None], case.values, np.nan))
    useful = np.isfinite(case.values).sum(axis=1)
    useful[case.live] *= ~regression.unexplained(case.model)
    twin = domain.Domain(
        standardised(case.variables, case.model.frame.warps, case.centre, points),
        points,
        np.full(len(points), case.values.shape[1]),
        useful.ravel(),
        broken,
        product_settings.BROAD,
        product_settings.DOMAIN_EVIDENCE,
    )
    model = case.fast_model
    coordinates = fast_standardised(model.box, model.warps, case.centre, points)
    fast = Domain.of(model.groups, ~model.unexplained, coordinates, case.task.constraints)
    asked = np.array([*points[-3:], case.centre, *(case.point() for _ in range(4))])
    # Both find the logistic regression's weights by iteration.
    assert_close(fast.chance(asked), [twin.chance(x, violated(x)) for x in asked], 1e-4, 1.0)
    assert_close(fast.chance(asked, True), [twin.chance(x, False) for x in asked], 1e-4, 1.0)


@examples(30)
@given(model_cases(constrained=True))
def test_face_and_the_designs_targets(case):
    local, face = case.fast_local, case.face
    tolerance, size = case.tolerance + 1e-8, np.abs(face.jet).max()
    norms = face.limits.norms
    assert_close(local.active_set.multipliers * norms, face.lam * norms, tolerance, size)
    assert local.held.tolist() == face.held.tolist()
    assert_close(local.lagrangian.hessian, face.H, tolerance, size + np.abs(face.H).max())
    assert_close(local.principal[0], face.principal[0], 10 * tolerance)
    assert_close(local.sizes / face.sizes, np.ones(len(face.sizes)), case.warp_tolerance)

    [(_, derivatives, found)], (targets, weights) = fast_targets.targets(local), case.targets
    variances = case.fast_model.variances(derivatives)[0]
    ones = np.ones(len(weights))
    assert_close(variances / list(map(face.variance, targets)), ones, case.warp_tolerance)
    assert_close(found / weights, ones, case.warp_tolerance)


class Chances:
    """In place of the product's `Domain`."""

    def __init__(self, chances):
        self.chance = lambda points: chances


@examples(20)
@given(model_cases(constrained=True), st.integers(1, 4))
def test_greedy_design(case, replicates):
    size = case.points.shape[1]
    groups = 3 if size > 1 else 6
    points = np.array([case.centre, *(case.point(0.9**k) for k in range(9))])
    chances = case.rng.uniform(0.7, 1, len(points))
    shape = BatchShape(groups, size, replicates, groups * size * replicates)
    picks = choice.choose(case.fast_local, Chances(chances), points, shape).tolist()

    W = design.weighted_targets(case.face, *case.targets)
    plan = design.plan(case.model, W, points, replicates, product_settings.CLEAR)
    expected = design.greedy(plan, chances, groups, size)
    # Gains are compared along the product's picks, since a near tie may go either way.
    fast, tie = choice.Plan(case.fast_local, points, shape), False
    for number, group in enumerate(picks):
        fast.start_group()
        for place, pick in enumerate(group):
            gains = plan.gains(picks[:number], group[:place])
            assert_close(fast.gains(), gains, case.warp_tolerance)
            if place > 0 or size == 1:
                worth = chances**4 * gains
                best = worth >= worth.max() - 2 * case.warp_tolerance * gains.max()
                assert best[pick]
                tie |= best.sum() > 1
            fast.add(pick)
    assert tie or picks == expected


@examples(20)
@given(model_cases(points=18, constrained=True), st.integers(1, 4))
def test_thinning(case, count):
    groups, spared = np.nonzero(case.live)[0], case.rng.random(len(case.live)) < 0.3
    W = design.weighted_targets(case.face, *case.targets)
    kept, tie = np.ones(len(spared), bool), False
    for dropped in range(1, count + 1):
        losses = design.group_losses(case.model, W, groups, kept)
        left = ~least_useful(case.fast_local, spared, dropped * case.points.shape[1])
        (gone,) = np.flatnonzero(kept != left)
        eligible = kept & ~spared if (kept & ~spared).any() else kept
        # The twin's losses are differences of what the points explain, which is far more.
        slack = case.warp_tolerance * losses[gone] + case.tolerance * losses.max()
        least = eligible & (losses <= losses[eligible].min() + slack)
        assert least[gone]
        kept, tie = left, tie or least.sum() > 1
    assert tie or kept.tolist() == design.thinned(case.model, W, groups, spared, count).tolist()


@examples(40)
@given(model_cases(points=21, constrained=True))
def test_covariance_of_x_and_the_multipliers(case):
    local, face, tolerance = case.fast_local, case.face, 5 * case.warp_tolerance
    found = Inference.of(local, [case.fast_model.rough(case.centre)])
    rough = regression.roughened(case.model, case.centre, 1.0)
    known = inference.slopes(rough, case.scale, **constants("warp_sd", "fewest_samples"))
    axes = [
        inference.along(face, known, k, **constants("precision", "kink_reach", "kink", "most_bias"))
        for k in range(len(face.sizes))
    ]
    assert_close(local.model.groups.samples, known.samples, case.tolerance)
    assert_same_axes(found.axes, axes, tolerance)
    precisions = constants("precision") | {"constraint_precision": local.region.precision}
    expected = inference.covariance(face, known, axes, **constants("layer"), **precisions)
    assert_same_covariance(found.cov, expected, tolerance)


@examples(150)
@given(
    st.sampled_from([1, 2, 3, 7, 20, 100]),
    st.integers(0, 300) | st.integers(0, 10**7),
    st.none() | st.integers(1, 100) | st.integers(1, 10**7),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_schedule(d, spent, left, switches):
    shares_samples, has_model, has_atol = switches
    budget = Budget(left and spent + left, 1000, 0.1 if has_atol else None)
    task = make_task(np.zeros(d), shares_samples=shares_samples)
    planned = schedule.planned_calls(
        d,
        spent,
        budget.max_evals,
        has_model=has_model,
        has_atol=has_atol,
        calls_per_variable=CALLS_PER_ITERATION_AND_VARIABLE,
        largest_array=LARGEST_ARRAY,
        **constants("spare_points", "growth", "least_share", "first_share", "least_rounds"),
    )
    size = min(d + 2, product_settings.LARGEST_GROUP) if shares_samples else 1
    points = 2 * d + product_settings.SPARE_POINTS if has_model else product_settings.KEPT_POINTS
    groups, replicates, calls = schedule.shape(planned, left, points, size)
    assert next_shape(task, budget, spent, has_model) == BatchShape(groups, size, replicates, calls)
