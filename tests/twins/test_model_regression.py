"""The model method's regression against its literal twin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfssqp_fast.methods.geometry.subproblem import Quadratic
from dfssqp_fast.methods.model import settings as product_settings
from dfssqp_fast.methods.model.regression.hyperparameters import Prior
from dfssqp_fast.methods.model.regression.posterior import Functionals
from dfssqp_fast.methods.model.search.feasible_set import in_scaled_variables
from dfssqp_ref.extensions.model import face, hyperparameters, posterior, regression
from dfssqp_ref.extensions.model.coordinates import chain_rule, split
from dfssqp_ref.extensions.model.kernel import jet_at, value_at
from tests.sizes import examples
from tests.twins.model_cases import assert_close, assert_same_covariance, constants, model_cases

# The method runs these functions with NumPy's warnings off.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:dfssqp_fast")


def central_differences(function, theta, step):
    steps = step * np.eye(len(theta))
    return np.array([function(theta + h) - function(theta - h) for h in steps]) / (2 * step)


@examples(25)
@given(model_cases(points=6))
def test_coordinates_and_the_chain_rule(case):
    fast, frame, x, d = case.fast_model.coordinates, case.model.frame, case.point(), case.d
    assert_close(fast.of(x), frame.w(x), 1e-10, 1.0)
    assert_close(fast.point(frame.w(x)) / case.widths, x / case.widths, 1e-10, 1.0)
    assert_close(fast.stretch(x) * frame.slope(x), np.ones(d), 1e-10)
    other = case.point()
    assert_close(fast.moved(x).of(other), frame.w(other) - frame.w(x), 1e-10, 1.0)

    jet = case.rng.normal(size=1 + d + d * d)
    found = in_scaled_variables(Quadratic(*split(jet)[1:]), fast, x, case.scale)
    _, gradient, hessian = split(chain_rule(frame, x, case.scale) @ jet)
    assert_close(found.gradient, gradient, 1e-10)
    assert_close(found.hessian, hessian, 1e-10)


@examples(20)
@given(model_cases(points=6, max_d=4), st.booleans())
def test_kernel_and_its_derivatives(case, at_a_point):
    fast, kernel, d, rng = case.fast_model.kernel, case.model.kernel, case.d, case.rng
    b, weights = rng.normal(0, 0.5, (4, d)), rng.normal(size=4)
    w = b[0] if at_a_point else rng.normal(0, 0.5, d)
    values, jet = list(map(value_at, b)), jet_at(w)
    K, cross = kernel.covariance(values, values), kernel.covariance(jet, values)
    assert_close(fast.between(b, b), K, 1e-12)
    assert_close(fast.variances(b), np.diag(K), 1e-12)
    assert_close(fast.first_order(w, b), cross[: 1 + d], 1e-12)
    _, gradient, hessian = split(cross @ weights)
    assert_close(fast.gradients(w[None], b, weights)[0], gradient, 1e-12, np.abs(cross).max())
    assert_close(fast.hessian(w, b, weights), hessian, 1e-12, np.abs(cross).max())
    slopes = jet[1 : 1 + d]
    assert_close(fast.gradient_covariance(w), kernel.covariance(slopes, slopes), 1e-12)

    left, right = rng.normal(size=(2, 3, d))
    rows, origin = np.array(list(map(face.hessian_target, left, right))), jet_at(np.zeros(d))
    assert_close(fast.second_order(left, right, b), rows @ kernel.covariance(origin, values), 1e-12)
    variances = np.diag(rows @ kernel.covariance(origin, origin) @ rows.T)
    assert_close(fast.second_order_variances(left, right), variances, 1e-12)


@examples(20)
@given(model_cases(points=6))
def test_noise_and_misfit(case):
    fit, noise = case.fast_model.likelihood, case.model.noise
    points = np.array([case.centre, *(case.point() for _ in range(4))])
    heights = case.rng.laplace(0, 2, 5)
    size = fit.noise.size(points, heights)
    own, shared = fit.noise.white * size**2, fit.noise.shared_among(points, size)
    white, common = noise.of_a_sample(points, heights)
    assert_close(own, white, 1e-10)
    # Distances come from inner products, so two points on the same corner lose half the digits.
    assert_close(np.zeros((5, 5)) if shared is None else shared, common, 1e-7)
    assert_close(fit.noise.shared_variances(points) * size**2, np.diag(common), 1e-7)
    assert_close(fit.noise.variance, noise.at_centre, 1e-12)
    assert_close(fit.misfit, noise.departures(case.calls.excess), 1e-12)


@examples(35)
@given(model_cases())
def test_likelihood_is_the_density_of_every_call(case):
    # The product leaves out 2π, and the Jacobian from a point's calls to their mean.
    counts = np.bincount(case.calls.rows)
    constant = (counts.sum() * np.log(2 * np.pi) + np.log(counts).sum()) / 2
    expected = regression.negative_log_likelihood(case.model)
    size = abs(expected) + counts.sum()
    assert_close(case.fast_model.likelihood.loss + constant, expected, case.tolerance, size)


@examples(12)
@given(model_cases(points=9))
def test_likelihood_gradient(case):
    def loss(theta):
        return regression.negative_log_likelihood(case.model_at(case.named(theta)))

    gradient, information = case.fast_model.likelihood.derivatives()
    expected = central_differences(loss, case.fast_theta, 1e-3)
    size = np.abs(expected) + 0.05 * np.abs(expected).max() + 0.1
    assert_close(gradient / size, expected / size, 1e-3 + 10 * case.tolerance, 1.0)
    assert np.linalg.eigvalsh(information)[0] >= -case.tolerance * information.max()


@examples(25)
@given(model_cases(points=6), st.sampled_from([-12.0, 0.0, 12.0]))
def test_prior_and_its_gradient(case, roughness):
    names = "length_sd warp_sd variance_sd split_sd noise_power_sd noise_tilt_sd misfit tie tie_sd"
    span = hyperparameters.log_span(case.standard, product_settings.FARTHEST)

    def loss(theta):
        theta = case.named(theta)
        return hyperparameters.negative_log_prior(theta, span, **constants(*names.split()))

    # To either side of the floor under the third derivatives.
    theta = replace(case, theta=replace(case.theta, rough=case.theta.rough + roughness)).fast_theta
    fast_prior = Prior.of(case.fast_data)
    found, gradient = fast_prior.loss(theta), fast_prior.derivatives(theta)[0]
    assert_close(found, loss(theta), 1e-9)
    assert_close(gradient, central_differences(loss, theta, 1e-5), 1e-6)


def both_models(case, form):
    """As fitted, about another centre, or rough there."""
    fast, x = case.fast_model, case.point(0.3)
    if form == "about":
        return fast.about(x), regression.about(case.model, x)
    if form == "rough":
        return fast.rough(x, 3.0), regression.roughened(case.model, x, 3.0)
    return fast, case.model


forms = st.sampled_from(["fitted", "about", "rough"])


@examples(25)
@given(model_cases(), forms)
def test_posterior_of_value_gradient_and_curvature(case, form):
    (fast, model), d = both_models(case, form), case.d
    w = model.frame.w(case.point())
    jet = posterior.mean(model, jet_at(w))
    size = np.abs(jet).max()
    assert_close(fast.mean(w[None])[0], jet[0], case.tolerance, size)
    assert_close(fast.hessian(w), split(jet)[2], case.tolerance, size)
    assert_close(fast.at_centre[0], posterior.mean(model, jet_at(0 * w))[: 1 + d], case.tolerance)

    # In these units dw/du is 1 at the centre, and only the warps' bend sets u apart from w.
    length = fast.coordinates.length
    V = posterior.jet_covariance(model, length, product_settings.WARP_SD)
    assert_same_covariance(fast.at_centre[1], V[: 1 + d, : 1 + d], case.warp_tolerance)
    slope, left, right = case.rng.normal(size=(3, 4, d))
    targets = np.array(list(map(face.slope_target, slope)))
    targets += np.array(list(map(face.hessian_target, left, right)))
    bend = model.frame.bend(model.frame.centre) * length**2
    found = fast.variances(Functionals(slope + bend * left * right, left, right))[0]
    assert_close(found / np.diag(targets @ V @ targets.T), np.ones(4), case.warp_tolerance)


@examples(25)
@given(model_cases(), forms)
def test_sandwich_correction(case, form):
    (fast, model), d = both_models(case, form), case.d
    weights = posterior.influence(model, jet_at(np.zeros(d))[: 1 + d])
    correction, samples = fast.sandwich(fast.at_centre[2])
    expected = posterior.sandwich_correction(model, weights)
    size = np.abs(expected).max() + (weights @ model.N @ weights.T).max()
    assert_close(correction, expected, case.tolerance, size)
    expected = [posterior.effective_samples(model, each) for each in weights]
    assert_close(samples, expected, case.tolerance)

    x = case.point()
    (rise, sd), expected = fast.change(x), posterior.change(model, x)
    assert_close(rise, expected[0], case.tolerance, np.abs(case.calls.y).max())
    assert_close(sd**2, expected[1] ** 2, case.tolerance, expected[1] ** 2 + model.noise.white)
