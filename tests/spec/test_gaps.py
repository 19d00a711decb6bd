"""The evidence in spec/gaps.md. `pytest -s` prints each figure."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dfssqp_fast import problems, replicate
from dfssqp_ref import (
    Config,
    PreconditionError,
    Problem,
    Rademacher,
    covariance,
    estimates,
    inference,
    merit,
    newton,
    run,
    validate_config,
)
from dfssqp_ref.configured import sequences_at
from dfssqp_ref.lipschitz import lipschitz_estimate


def with_common_noise(name):
    problem = problems.get(name)
    return Problem(
        objective=lambda x, xi: problem.f(x) + xi @ x,
        constraints=problem.c,
        sample=lambda rng: rng.uniform(-0.1, 0.1, len(problem.x0)),
    ), problem.x0


def test_independent_noise_outruns_the_plug_in_average(seed):
    config, n = Config(), 100_000
    noise, variances = np.random.default_rng(seed).normal(size=(4000, 2)), []
    for k in (n // 100, n):
        b = sequences_at(config, k).b
        variances.append(np.var([estimates.gradient_estimate(*e, b, np.ones(1)) for e in noise]))
    assert variances[1] / variances[0] == pytest.approx(10, rel=1e-3)

    growth = [sequences_at(config, k).b ** -2 for k in range(n // 5, n + 1, 20)]
    share = np.mean(growth) / growth[-1]
    coverage = 2 * stats.norm.cdf(1.96 * share**0.5) - 1
    print(f"\nplug-in variance / current variance {share:.3f}, coverage {coverage:.3f}")
    assert share == pytest.approx((1 - 0.2**1.5) / 1.5 / 0.8, rel=1e-3)


def test_the_ratio_rule_collapses_from_a_cold_start(seed):
    rng, medians = np.random.default_rng(seed), {}
    for name in problems.names("paper"):
        problem, x0 = with_common_noise(name)
        config = Config(
            stepsize_rule="ratio",
            psi=0,
            kappa_grad_f=max(1, lipschitz_estimate(problems.get(name).f, x0, 0.01)),
            kappa_grad_c=max(1, lipschitz_estimate(problem.c, x0, 0.01)),
        )
        medians[name] = np.median([run(problem, x0, config, 30, rng).nu for _ in range(7)])
    print("\nmedian ν after 30 iterations:", *(f"{k} {v:.0e}" for k, v in medians.items()))
    assert np.median(list(medians.values())) < 0.05


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_unguarded_start_overflows(seed):
    rng, overflows = np.random.default_rng(seed), []
    for config in (Config(), Config.paper()):
        overflows.append(0)
        for problem, x0 in 5 * [with_common_noise(name) for name in problems.names("paper")]:
            try:
                run(problem, x0, config, 20, rng)
            except PreconditionError:
                overflows[-1] += 1
    print("\nof 40 runs, {} overflow unguarded and {} guarded".format(*overflows))
    assert overflows[0] >= 10 and overflows[1] == 0


@pytest.mark.full
def test_the_guarded_config_converges_where_the_default_does_not(seed):
    converged = {}
    for name in problems.names("paper"):
        problem, options = problems.get(name), {"max_iter": 20_000, "n_runs": 20, "rng": seed}
        converged[name] = [
            sum(
                bool(np.linalg.norm(each.x - problem.x_star) < 0.1)
                for each in replicate(**problem.arguments, config=config, workers=1, **options)
            )
            for config in (Config(), Config(start_index=100), Config.paper())
        ]
    print("\nof 20 runs, converged:", *(f"{name} {each};" for name, each in converged.items()))
    default, _, guarded = np.array([*converged.values()]).T
    assert np.count_nonzero(default < 18) >= 5 and guarded.min() >= 18
    assert max(converged[name][1] for name in ("BT9", "BT12")) < 10


def test_the_printed_denominator_rounds_to_a_positive_number(seed):
    rng, c, printed, stable = np.random.default_rng(seed), np.zeros(2), [], []
    for _ in range(2000):
        B, G, g = np.eye(5), rng.normal(size=(2, 5)), rng.normal(size=5)
        dx, dlam = newton.newton_direction(B, G, g, c)
        printed.append(merit.trial_denominator(dx, g, B) > 0)
        stable.append(merit.stable_denominator(dx, B, c, dlam) > 0)
    print(f"\npositive at c = 0: printed {np.mean(printed):.0%}, stable {np.mean(stable):.0%}")
    assert np.mean(printed) > 0.1 and not any(stable)


def test_the_hessian_bias_is_of_second_order():
    a, signs = np.array([1.0, 0.5]), np.array(list(itertools.product([-1.0, 1.0], repeat=2)))

    def bias(b):
        each = [
            estimates.hessian_estimate(
                np.exp(estimates.probe_points(0 * a, b, s, b, t) @ a), b, b, s, t
            )
            for s, t in itertools.product(signs, repeat=2)
        ]
        return np.linalg.norm(np.mean(each, axis=0) - np.outer(a, a))

    slope = np.log10(bias(0.1) / bias(0.01))
    print(f"\nslope of the Hessian's bias in b = b̃: {slope:.2f}")
    assert slope == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("curvature", [0.25, 4])
def test_first_order_intervals_miss_by_the_curvature(curvature, seed):
    # Exact gradients make the 60 coordinates independent runs, and leave B = I the only fault.
    problem = Problem(
        objective=lambda x, xi: curvature * x @ x / 2 + xi @ x,
        sample=lambda rng: rng.normal(size=60),
        gradient=lambda x, xi: curvature * x + xi,
    )
    config = Config(p1=0.6, psi=0, hessian=False, derivative_free=False, start_index=100)
    rng = np.random.default_rng(seed)
    states = [run(problem, np.zeros(60), config, 500, rng) for _ in range(4)]
    squares = np.ravel([state.x**2 / np.diag(covariance(state, config)) for state in states])
    print(
        f"\nh = {curvature}: true / stated variance {squares.mean():.2f} ± {stats.sem(squares):.2f}"
    )
    assert squares.mean() == pytest.approx(1 / curvature, rel=5 * (2 / len(squares)) ** 0.5)


def test_a_pinned_coordinate_has_no_limiting_variance():
    # min −x₀ on the unit circle: x* = (1, 0) and λ* = ½.
    W = newton.kkt_matrix(np.eye(2), np.array([[2.0, 0.0]]))
    variances = np.diag(inference.sigma_star(W, np.eye(2), Rademacher()))
    assert variances == pytest.approx([0, 2, 0.5])


def test_an_unaveraged_hessian_does_not_converge(seed):
    problem = Problem(
        objective=lambda x, xi: x @ x / 2,
        sample=lambda rng: rng.normal(size=(8, 8)),
        gradient=lambda x, xi: x,
        hessian=lambda x, xi: np.eye(8) + xi,
    )
    averaged = Config.paper(derivative_free=False)
    printed = replace(averaged, hessian_averaging="weighted", iota2=1e9)
    errors = [
        np.linalg.norm(run(problem, np.ones(8), config, 500, seed).B_bar - np.eye(8))
        for config in (averaged, printed)
    ]
    print(f"\nerror of B̄: averaged {errors[0]:.1f}, with β = 1 {errors[1]:.1f}")
    assert errors[1] > 2 * errors[0]


def test_p2_equal_to_one_excludes_every_convergence_result():
    report = validate_config(p1=1.2, p2=1)
    assert report.holds("Lemma 3.6") and report.holds("Lemma 3.7")
    assert not any(map(report.holds, ["Theorem 3.11", "Lemma 4.4", "Lemma 4.6", "Theorem 4.8"]))
