"""Whole iterations of the kernel against the reference, on the same draws."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dfssqp_fast
from dfssqp_fast.methods.paper import inference
from dfssqp_fast.methods.paper.kernel import layout
from dfssqp_fast.methods.paper.kernel import step as kernel_step
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_ref import Config, Draws, Problem, covariance, initial_state, interval, step
from dfssqp_ref.configured import draw
from tests.ref import worked
from tests.twins import bridge, cases


class Referee:
    """A run of the reference, with two shaken copies that measure its conditioning."""

    def __init__(self, problem, config, state, rng):
        self.config, self.condition = config, 1.0
        self.runs = [(problem, state), *(bridge.shaken(problem, state, rng) for _ in range(2))]

    def judge(self, draws, work, lane=0):
        """Take the step that the kernel took, and compare. False if rounding now hides too much."""
        outcomes = [step(state, draws, problem, self.config) for problem, state in self.runs]
        self.runs = [(run[0], state) for run, (state, _) in zip(self.runs, outcomes, strict=True)]
        (state, *shaken), (record, *_) = zip(*outcomes, strict=True)
        # The rules for τ and ν read the direction of c and of Δx, even if that is all rounding.
        vectors = (record.c, record.dx, work.get("c", lane), work.get("dx", lane))
        if any(0 < bridge.size(vector) < 1e-11 for vector in vectors):
            return False
        self.condition = max(self.condition, bridge.curvature_condition(state))
        names = bridge.shared_fields(state, self.config)
        allowed = bridge.tolerances(state, shaken, self.condition, names)
        if allowed is None or bridge.size(state.x) > 1e6:
            return False
        for name, tolerance in allowed.items():
            found, where = bridge.read(work, name, lane), f"{name} after iteration {state.k - 1}"
            assert_allclose(found, getattr(state, name), rtol=0, atol=tolerance, err_msg=where)
        return True


def steps_in_agreement(problem, config, state, rng, limit, **options):
    work, referee = bridge.load(state, config, **options), Referee(problem, config, state, rng)
    for count in range(limit):
        draws = draw(problem, config, len(state.x), rng)
        bridge.kernel_iteration(work, draws, problem)
        if not referee.judge(draws, work):
            return count
    return limit


@pytest.mark.parametrize("variant", worked.VARIANTS)
def test_worked_iteration(variant):
    change, expected = worked.VARIANTS[variant]
    work = bridge.load(worked.BEFORE, replace(worked.CONFIG, **change))
    bridge.kernel_iteration(work, worked.DRAWS, worked.PROBLEM)
    for name, value in expected.items():
        assert_allclose(bridge.read(work, name), value, atol=1e-12, err_msg=name)
    if not change:
        assert_allclose(inference.read(work, "cov")[0], worked.COVARIANCE, atol=1e-10)


@settings(max_examples=300)
@given(cases.situations())
def test_one_step_from_any_state(situation):
    assume(steps_in_agreement(*situation, limit=1) == 1)


@settings(max_examples=40)
@given(cases.situations())
def test_short_trajectories_from_any_state(situation):
    assume(steps_in_agreement(*situation, limit=8) >= 4)


@settings(max_examples=40)
@given(cases.sizes(), cases.configs(), cases.generators)
def test_short_trajectories_from_a_cold_start(sizes, config, rng):
    d, m = sizes
    start = initial_state(rng.normal(size=d), m, config, covariance_from=3)
    assume(steps_in_agreement(cases.problem(rng, d, m), config, start, rng, limit=10) >= 4)


@given(cases.sizes(), cases.configs(), cases.generators)
@settings(max_examples=30)
def test_a_zero_step_leaves_tau_and_nu_alone(sizes, config, rng):
    """Δx = 0 at a feasible point if m = d, or if the objective is constant."""
    (d, m), x0 = sizes, rng.normal(size=sizes[0])
    problem = cases.problem(rng, d, m, feasible_at=x0)
    if m < d:
        flat = {"gradient": lambda x, xi: np.zeros(d), "hessian": lambda x, xi: np.zeros((d, d))}
        problem = replace(problem, objective=lambda x, xi: 1.0, **flat)
    state, draws = initial_state(x0, m, config), draw(problem, config, d, rng)
    work = bridge.load(state, config)
    bridge.kernel_iteration(work, draws, problem)
    state, _ = step(state, draws, problem, config)
    unmoved = [*x0, config.tau0, config.nu0]
    assert [*state.x, state.tau, state.nu] == unmoved
    assert [*work.get("x"), work.get("tau"), work.get("nu")] == unmoved


@settings(max_examples=12)
@given(
    st.sampled_from([4, 0, layout.LARGEST_SMALL + 2]), cases.configs(max_step=0.2), cases.generators
)
def test_the_kernel_for_large_problems(m, config, rng):
    d = layout.LARGEST_SMALL + 2
    start = initial_state(rng.normal(size=d), m, config)
    assume(steps_in_agreement(cases.problem(rng, d, m), config, start, rng, limit=5) >= 3)


@pytest.mark.full  # Each example is a compilation.
@settings(max_examples=4)
@given(cases.configs(max_step=0.2), cases.generators)
def test_the_kernel_compiled_for_its_sizes(config, rng):
    problem, start = cases.problem(rng, 4, 2), initial_state(rng.normal(size=4), 2, config)
    assume(steps_in_agreement(problem, config, start, rng, limit=10, specialised=True) >= 5)


def kernel_draws(work, lane, xi):
    return Draws(work.get("delta", lane), work.get("delta_tilde", lane), xi, work.get("u", lane))


@settings(max_examples=12)
@given(cases.sizes(), cases.configs(max_step=0.2), cases.generators)
def test_each_vector_lane_is_its_own_run(sizes, config, rng):
    (d, m), lanes = sizes, range(layout.LANES)
    problem, starts = cases.problem(rng, d, m), rng.normal(size=(len(lanes), d))
    work = Workspace(config, d, m, width=len(lanes))
    work.set(x=starts)
    referees = {}
    for lane in lanes:
        work.seed(lane, seed=0, run=lane)
        referees[lane] = Referee(problem, config, initial_state(starts[lane], m, config), rng)
    for _ in range(4):
        work.apply(kernel_step.propose)
        draws = [kernel_draws(work, lane, problem.sample(rng)) for lane in lanes]
        for lane in lanes:
            bridge.observe(work, draws[lane], problem, lane)
        work.apply(kernel_step.absorb)
        referees = {i: each for i, each in referees.items() if each.judge(draws[i], work, i)}
    assume(len(referees) >= 4)


@pytest.mark.parametrize("hessian", [False, True])
def test_minimize_gives_the_references_answer_and_covariance(hessian, seed):
    """Through the public door. The probes that `minimize` asks for give away its Δ and Δ̃."""
    config, n_iter, calls = replace(Config.paper(hessian), psi=0.0), 300, []
    problem = Problem(
        objective=lambda x, xi: np.cosh(x - 1).sum() + xi @ x,
        constraints=lambda x: x @ x - 1,
    )
    result = dfssqp_fast.minimize(
        lambda x, xi: calls.append((x.copy(), xi)) or problem.objective(x, xi),
        x0 := [0.5, 0.6, 0.7],
        constraints=problem.constraints,
        sample=lambda rng: rng.uniform(-0.1, 0.1, 3),
        config=config,
        max_iter=n_iter,
        rng=seed,
    )

    state, per_iteration = initial_state(x0, 1, config, n_iter // 5), 4 if hessian else 2
    for k in range(n_iter):
        points, samples = zip(*calls[k * per_iteration : (k + 1) * per_iteration], strict=True)
        delta, delta_tilde = np.sign(points[0] - points[1]), np.sign(points[-1] - points[1])
        state, _ = step(state, Draws(delta, delta_tilde, samples[0], 0.0), problem, config)
    assert_allclose([*result.x, *result.multipliers], [*state.x, *state.lam], rtol=1e-8)
    # The product adds the square of x's known distance from the constraints (spec/extensions.md).
    offset = np.append(np.linalg.pinv(state.G_tilde) @ problem.c(state.x), 0)
    expected = covariance(state, config) + np.outer(offset, offset)
    assert_allclose(result.joint_cov, expected, rtol=0, atol=1e-7 * bridge.size(expected))
    limits = interval(state, config, [0, 0, 0, 1], alpha=0.1)
    assert_allclose(result.multiplier_conf_int(0.1)[0], limits, rtol=1e-7)
