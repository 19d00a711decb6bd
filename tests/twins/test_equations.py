"""Each stage of the kernel against the reference's function for the same equation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import cond, norm

from dfssqp_fast.methods.paper import inference
from dfssqp_fast.methods.paper.kernel import (
    draws,
    estimates,
    newton,
    step,
    stepsize,
    windows,
)
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_ref import Config, algorithm, merit
from dfssqp_ref import estimates as ref_estimates
from dfssqp_ref import inference as ref_inference
from dfssqp_ref import newton as ref_newton
from dfssqp_ref import regularization as ref_regularization
from dfssqp_ref import stepsize as ref_stepsize
from dfssqp_ref.configured import sequences_at
from dfssqp_ref.configured import zeta as ref_zeta
from dfssqp_ref.extensions.max_step import shortened_stepsize
from dfssqp_ref.plug_in import accumulate_covariance
from dfssqp_ref.problem import Estimates
from tests.twins import cases
from tests.twins.bridge import assert_close, load, read, read_sequences, size

# Called from Python, a stage runs as Python, which warns of quotients that the stage then discards.
pytestmark = pytest.mark.filterwarnings("ignore:.* encountered in scalar divide:RuntimeWarning")

jacobian_kinds = st.sampled_from(cases.JACOBIAN_KINDS)
hessian_kinds = st.sampled_from(cases.HESSIAN_KINDS)


@given(cases.configs(), st.integers(0, 10**9))
def test_sequences(config, k):
    work = Workspace(config, 1, 0)
    work.k = k
    read_sequences(work)
    for name, expected in sequences_at(config, k)._asdict().items():
        assert_close(work.get(name), expected, name=name)


@pytest.mark.parametrize("law", cases.LAWS, ids=repr)
def test_directions_follow_the_law(law, seed):
    work = Workspace(Config(law=law), 20, 0)
    work.seed(0, seed, 0)
    drawn = []
    for work.k in range(1000):
        work.apply(step.propose)
        drawn.append([work.get("delta"), work.get("delta_tilde")])
    delta, delta_tilde = np.moveaxis(drawn, 1, 0)
    assert law.bounds[0] <= np.abs(drawn).min() <= np.abs(drawn).max() <= law.bounds[1]
    for entries, mean in [
        (delta, 0),
        (delta**2, law.moment(2)),
        (delta_tilde**-2, law.moment(-2)),
        (delta * delta_tilde, 0),
        (delta[:, 1:] / delta[:, :-1], 0),
        (delta[1:] * delta[:-1], 0),
    ]:
        assert abs(entries.mean() - mean) <= 5 * entries.std() / math.sqrt(entries.size)


@given(cases.sizes(), cases.generators, st.sampled_from(cases.LAWS))
def test_probes_and_estimates(sizes, rng, law):
    (d, m), (b, b_tilde) = sizes, rng.uniform(0.01, 1, 2)
    (delta, delta_tilde), x, lam = law.draw(rng, (2, d)), rng.normal(size=d), rng.normal(size=m)
    F, c = rng.normal(size=4), rng.normal(size=(4, m))
    work = Workspace(Config(law=law), d, m)
    work.set(x=x, lam=lam, b=b, b_tilde=b_tilde, delta=delta, delta_tilde=delta_tilde)
    work.set(F=F, c_probes=c, hessian_weight=1.0)
    for stage in (draws.place_probes, estimates.estimate_derivatives, estimates.average_hessian):
        work.apply(stage)

    assert_close(work.get("points"), ref_estimates.probe_points(x, b, delta, b_tilde, delta_tilde))
    assert_close(work.get("g_hat"), ref_estimates.gradient_estimate(F[0], F[1], b, delta))
    assert_close(work.get("G_hat"), ref_estimates.jacobian_estimate(c[0], c[1], b, delta))
    H_f, *H_c = (
        ref_estimates.hessian_estimate(values, b, b_tilde, delta, delta_tilde)
        for values in (F, *c.T)
    )
    expected = ref_estimates.lagrangian_hessian(H_f, H_c, lam)
    assert_close(work.get("B_bar"), expected, scale=(1 + norm(lam)) / (b * b_tilde))


@given(cases.situations(hessian=True, derivative_free=False), st.floats(0, 1))
def test_averages_and_the_plug_in_sum(situation, beta):
    _, config, state, rng = situation
    m, d = state.G_bar.shape
    new = Estimates(
        rng.normal(size=d), rng.normal(size=(m, d)), cases.hessian(rng, d, "indefinite")
    )
    sequences = sequences_at(config, state.k)._replace(beta=beta)
    work = load(state, config)
    work.set(**new._asdict(), **sequences._asdict())
    for stage in (
        estimates.average_derivatives,
        estimates.average_hessian,
        windows.record_residual,
        windows.record_outer_product,
    ):
        work.apply(stage)
    after = accumulate_covariance(algorithm.update_averages(state, new, sequences), new)
    for name in ("g_bar", "G_bar", "B_bar", "outer_sum", "outer_count"):
        assert_close(read(work, name), getattr(after, name), 1 + size(getattr(after, name)))


@given(cases.sizes(), cases.generators, cases.bounds, jacobian_kinds)
def test_jacobian_regularization(sizes, rng, bounds, kind):
    G_bar = cases.jacobian(rng, *sizes, kind)
    work = Workspace(Config(jacobian_bounds=bounds), *sizes)
    work.set(G_bar=G_bar)
    work.apply(step.renew_newton_matrix)

    expected = ref_regularization.regularize_jacobian(G_bar, bounds)
    # A singular vector is known to ε times the largest singular value over its own.
    singular = np.linalg.svd(G_bar, compute_uv=False)
    genuine = singular[singular > 1e-10 * size(singular)]
    condition = genuine[0] / genuine[-1] if len(genuine) else 1
    assert_close(work.get("G_tilde"), expected, condition=condition)
    assert np.array_equal(work.get("G_tilde"), G_bar) == (expected is G_bar)


@given(cases.sizes(), cases.generators, cases.bounds, hessian_kinds)
def test_hessian_regularization(sizes, rng, bounds, kind):
    (d, m), config = sizes, Config(hessian_bounds=bounds)
    B_bar = cases.hessian(rng, d, kind)
    work = Workspace(config, d, m)
    work.set(G_bar=rng.normal(size=(m, d)), B_bar=B_bar)
    work.apply(step.renew_newton_matrix)

    G = work.get("G_tilde")
    expected = ref_regularization.regularize_hessian(B_bar, G, bounds)
    assert_close(work.get("B_tilde"), expected, size(B_bar) + bounds[0], cond(G) if m else 1)
    assert (work.get("B_repairs") == 0) == (expected is B_bar)


@given(cases.situations(refactor_every=1), st.sampled_from(["general", "c = 0", "Δx = 0"]))
def test_newton_system(situation, kind):
    _, config, state, rng = situation
    work = load(state, config)
    B, G, lam = work.get("B_tilde"), work.get("G_tilde"), state.lam
    c = rng.normal(size=len(lam)) * (kind == "general")
    g = G.T @ rng.normal(size=len(lam)) if kind == "Δx = 0" else state.g_bar
    work.set(c=c, g_bar=g)
    work.apply(newton.solve_newton_system)

    dx, dlam = ref_newton.newton_direction(B, G, ref_newton.lagrangian_gradient(g, G, lam), c)
    scale, condition = norm([*dx, *dlam, *lam]), cond(ref_newton.kkt_matrix(B, G))
    assert_close([*work.get("dx"), *work.get("dlam")], [*dx, *dlam], scale, condition)
    denominator = merit.stable_denominator(dx, B, c, lam + dlam)
    products = scale * (norm(g) + norm(c) + norm(B) * norm(dx))
    assert_close(work.get("denominator"), denominator, products, condition)
    assert_close(work.get("curvature"), dx @ B @ dx, products, condition)


@given(
    cases.situations(),
    st.sampled_from([1.0, 0.0]),
    st.sampled_from([1.0, 0.0]),
    st.sampled_from([5.0, 0.1, 0.0, -1.0]),
)
def test_tau_nu_stepsize_and_update(situation, c_size, dx_size, denominator):
    _, config, state, rng = situation
    (m, d), u, B = state.G_bar.shape, rng.random(), state.B_bar
    c, dx, dlam = c_size * rng.normal(size=m), dx_size * rng.normal(size=d), rng.normal(size=m)
    work = load(state, config)
    work.set(c=c, dx=dx, dlam=dlam, u=u, denominator=denominator, curvature=dx @ B @ dx)
    read_sequences(work)
    for stage in (stepsize.update_tau, stepsize.update_nu, stepsize.select_stepsize):
        work.apply(stage)
    work.apply(stepsize.take_step)

    tau_trial = merit.tau_trial(denominator, c, config.sigma)
    tau = merit.update_parameter(state.tau, tau_trial, config.epsilon)
    reduction = merit.stable_reduction(tau, denominator, dx, B, c)
    nu = merit.update_parameter(state.nu, merit.nu_trial(reduction, dx), config.epsilon)
    alpha, zeta = sequences_at(config, state.k).alpha, ref_zeta(tau, nu, config)
    interval = ref_stepsize.stepsize_interval(alpha, zeta, config.psi, config.p)
    chosen = ref_stepsize.select_stepsize(interval, u)
    taken = shortened_stepsize(chosen, dx, config.max_step)

    found = [work.get(name) for name in ("tau_trial", "tau", "reduction", "nu", "zeta", "stepsize")]
    assert found == pytest.approx([tau_trial, tau, reduction, nu, zeta, chosen], rel=1e-10)
    expected = [*(state.x + taken * dx), *(state.lam + taken * dlam)]
    assert [*work.get("x"), *work.get("lam")] == pytest.approx(expected, rel=1e-10)


@given(st.sampled_from([0.6, 0.999, 1.0]), st.floats(0.8, 5), st.floats(0.7, 2))
def test_omega(p1, iota1, zeta):
    found = inference.omega(Config(p1=p1, iota1=iota1), zeta)
    assert_close(found, ref_inference.omega(p1, iota1, zeta))


@given(cases.situations())
def test_plug_in_covariance(situation):
    _, config, state, rng = situation
    residuals = rng.normal(size=(3, len(state.x)))
    state = replace(state, k=3, covariance_from=0, outer_sum=residuals.T @ residuals, outer_count=3)
    work = load(state, config)
    W = ref_newton.kkt_matrix(work.get("B_tilde"), work.get("G_tilde"))
    expected = ref_inference.plug_in_covariance(W, state.outer_sum, state.outer_count)
    scale = norm(np.linalg.inv(W), 2) ** 2 * size(state.outer_sum)
    assert_close(inference.read(work, "sigma")[0], expected, scale, cond(W))
