"""The accuracy benchmark tells right answers from wrong ones, and its commands run."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.accuracy import __main__ as command
from benchmarks.accuracy import catalogue
from benchmarks.accuracy.figures import Figures
from benchmarks.accuracy.peers import record
from benchmarks.accuracy.peers.oracle import BudgetSpent, Oracle
from benchmarks.accuracy.peers.tuning import tuned_error
from benchmarks.accuracy.scenarios import NOISES, NoisyObjective, Scenario
from benchmarks.accuracy.trial import judge
from dfssqp_fast import Status, problems


def verdict(name, x, stderr, success=True):
    """The judgement of a made-up result whose multipliers are the listed solution's."""
    problem, scenario = catalogue.problem(name), Scenario("common")
    result = SimpleNamespace(
        x=x,
        stderr=np.full(len(x), stderr),
        conf_int=lambda: x[:, None] + [-1.96 * stderr, 1.96 * stderr],
        multiplier_conf_int=lambda: problem.lambda_star[:, None] + [-1e-6, 1e-6],
        fun=problem.f_star,
        fun_stderr=0.0,
        success=success,
        status=Status.SOLVED if success else Status.STILL_MOVING,
        nfev=0,
    )
    return judge(name, scenario, 0, result, NoisyObjective(problem, scenario, None), 0.0)


def test_wrong_means_successful_and_beyond_five_standard_errors():
    x_star, along = problems.get("HS42").x_star, np.array([0, 1.0, 0, 0])
    runs = Figures(
        [
            verdict("HS42", x_star + 1e-3 * along, 1e-3),
            verdict("HS42", x_star + 4e-3 * along, 1e-3),
            verdict("HS42", x_star + 6e-3 * along, 1e-3),
            verdict("HS42", x_star + 6e-3 * along, 1e-3, success=False),
            verdict("HS42", x_star + along, 1.0),
        ]
    )
    assert [trial.solved for trial in runs.trials] == [True, True, False, False, False]
    assert [trial.wrong for trial in runs.trials] == [False, False, True, False, False]
    assert runs.coverage("free") == pytest.approx(100 * 10 / 12)
    assert runs.coverage("pinned") == runs.coverage("multipliers") == 100


def test_violations_are_measured_not_taken_from_the_result():
    assert verdict("HS42", problems.get("HS42").x_star + np.eye(4)[0] / 8, 1).violation == 1 / 8
    assert verdict("HS21", np.array([1.5, 0]), 1).violation == 0.5


def test_an_unlisted_minimiser_counts_and_a_maximiser_does_not():
    unlisted = problems.get("LUKVLE7").x_star + 200 * np.pi * np.eye(10)[4]
    assert verdict("LUKVLE7", unlisted + 1e-4, 1e-3).solved
    assert verdict("MARATOS", np.array([-1.0, 0]), 1e-3).wrong


def test_the_limiting_covariance_by_hand():
    # The tangent is e₂ and its curvature 1, so Σ*₂₂ = tr C = 4σ².
    minimiser = catalogue.nearest_minimiser("MARATOS", np.array([1.0, 0]))
    np.testing.assert_allclose(minimiser.limiting_covariance(0.01), [[0, 0], [0, 0.04]], atol=1e-9)


@pytest.mark.parametrize("noise", NOISES)
def test_each_noise_has_its_stated_mean(noise, seed):
    problem, rng, n = problems.get("HS71"), np.random.default_rng(seed), 4000
    objective = NoisyObjective(problem, Scenario(noise), rng)
    samples = (
        np.array([objective.sample(rng) for _ in range(n)]) if callable(objective.sample) else None
    )
    values = objective(np.tile(problem.x0, (n, 1)), samples)
    assert abs(values.mean() - objective.mean(16.0)) <= 4.5 * values.std() / np.sqrt(n)
    assert (values.std() > 0) == (noise != "none")
    assert (objective.calls, objective.outside) == (n, 0)


def test_evaluations_outside_the_bounds_are_counted():
    objective = NoisyObjective(problems.get("HS4"), Scenario("none"), None)
    objective(np.array([[1.0, 0.0], [1.0, -1e-300], [0.0, -1.0]]))
    assert objective.outside == 2


def test_a_peer_cannot_overspend():
    oracle = Oracle("HS42", "common", 2, np.random.default_rng(0))
    assert oracle(oracle.x0) == oracle(oracle.x0) != 14
    with pytest.raises(BudgetSpent):
        oracle(oracle.x0)


def test_the_peers_record_is_complete_and_repeats():
    entries = record.load()
    assert all(
        record.best_peer(noise, name)[1] < 0.1
        for noise in ("common", "independent")
        for name in problems.names("regular")
    )
    recorded = entries["SLSQP independent HS42"]["error"]
    # Another SciPy may take other steps, which would amount to another seed.
    assert recorded / 2 < tuned_error("SLSQP", "HS42", "independent", 0)["error"] < recorded * 2


def test_the_command_reports_each_target(capsys):
    assert command.main(["exact", "--problems", "hs42", "--runs", "1"]) == 0
    assert "within 1e-6, %: 100 (at least 100: met)" in capsys.readouterr().out
    # One run's coverage is a multiple of 25%, which cannot lie between 93% and 97.5%.
    assert command.main(["--problems", "HS42", "--runs", "1", "--noise", "common"]) == 1
    assert "at most 97.5: MISSED" in capsys.readouterr().out
