"""The benchmark of noisy constraints states true solutions, and judges answers by them."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import dfssqp_fast
from benchmarks.costly import minima
from benchmarks.costly.trial import Effort
from benchmarks.noisy_rows import __main__ as command
from benchmarks.noisy_rows import figures
from benchmarks.noisy_rows.noise import NOISES, Simulator
from benchmarks.noisy_rows.suites import STUDIES, SUITES
from benchmarks.noisy_rows.trial import judge
from benchmarks.simopt import record
from benchmarks.simopt.models import CONSTRAINED

# Numbered, so that a listing of the tests does not show the held-out problems.
EVERY_STUDY = pytest.mark.parametrize("study", STUDIES.values())


def outputs(name, kind, seeds, rng=0):
    """The objective and the rows at the minimiser, one call a line."""
    study = STUDIES[name]
    simulator = Simulator(study, kind, np.random.default_rng(rng))
    calls = (simulator(study.x_star, seed if simulator.sample else None) for seed in seeds)
    return np.array([[cost, *rows] for cost, rows in calls])


def verdict_on(name, shift, **changes):
    """On an answer `shift` from the minimiser. Its other estimates are true unless changed."""
    study = STUDIES[name]
    x, stderr = study.x_star + shift, np.full(study.x_star.size, 0.01)
    fields = {
        **{"x": x, "stderr": stderr, "success": True, "status": "", "message": ""},
        "conf_int": lambda: np.column_stack([x - 1.96 * stderr, x + 1.96 * stderr]),
        **{"fun": study.f_star, "fun_stderr": 0.1},
        **{"multipliers": study.multipliers, "multipliers_stderr": 0 * study.multipliers + 0.1},
        **{"constraint_values": study.means(x), "constraint_stderr": 0 * study.means(x)},
    }
    return judge(name, 0, SimpleNamespace(**fields | changes), Effort())


def test_no_two_studies_share_a_name():
    assert len(STUDIES) == sum(map(len, SUITES.values()))


@EVERY_STUDY
def test_the_minimiser_and_multipliers_meet_the_kkt_conditions(study):
    x, prices = study.x_star, study.multipliers
    rows = [(row.mean, row.lb, row.ub) for row in study.rows]
    rows += [(c, 0, 0) for c in study.eq] + [(c, 0, np.inf) for c in study.ineq]
    assert study.noise_free.feasible(x)
    for price, (c, lb, ub) in zip(prices, rows, strict=True):
        assert price == 0 or abs(price * (c(x) - (ub if price > 0 else lb))) < 1e-5

    def lagrangian(x):
        return study.f(x) + prices @ [c(x) for c, _, _ in rows]

    slopes = approx_fprime(x, lagrangian, 1e-7 * study.width) * study.width
    tolerance = 1e-4 * (1 + abs(study.f_star))
    assert np.all((slopes < tolerance) | (x == study.lower))
    assert np.all((slopes > -tolerance) | (x == study.upper))


@EVERY_STUDY
def test_descent_finds_the_stated_minimiser_and_no_other(study):
    assert minima.descend(study.noise_free, study.x_star) == pytest.approx(study.x_star, rel=1e-7)
    for x in minima.multistart(study.noise_free, 2):
        assert minima.same(study, x, study.x_star)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("name", ["dose2", "clinic3"])
def test_noise_leaves_the_means_alone(name, kind):
    study, values = STUDIES[name], outputs(name, kind, range(1500))
    errors = values.mean(axis=0) - [study.f_star, *study.means(study.x_star)]
    assert np.all(np.abs(errors) <= 4 * values.std(axis=0) / np.sqrt(len(values)) + 1e-9)


@pytest.mark.parametrize(
    ("kind", "sd"), [("stated", [0.5, 0.3]), ("exact-rows", [0.5, 0]), ("exact", [0, 0])]
)
def test_each_kind_has_its_own_noise(kind, sd):
    found = outputs("suzuki4", kind, range(500)).std(axis=0)[:2]
    assert found == pytest.approx(sd, rel=0.15, abs=1e-9)


def test_a_seed_fixes_most_of_the_noise():
    assert outputs("circle2", "seeded", [7] * 500).std(axis=0) == pytest.approx(0.01, rel=0.15)


def test_correlations_take_either_sign():
    found = [np.corrcoef(outputs("circle2", "correlated", range(300), i).T)[0, 1] for i in range(6)]
    assert np.abs(found) == pytest.approx(0.9, abs=0.05)
    assert min(found) < 0 < max(found)


def test_a_chance_row_is_zero_or_one():
    values = outputs("dose2", "stated", range(1000))
    assert (set(values[:, 1]), set(values[:, 2])) == ({0, 1}, {1})


def test_each_interval_is_held_against_its_own_truth():
    trial = verdict_on("suzuki4", [0, 0, 0.03, 0], fun=-43, multipliers=np.array([-1, 5, 2]))
    assert trial.covered == (True, True, False, True)
    assert (trial.covered_fun, trial.covered_multipliers) == ((False,), (True, False))
    assert (trial.covered_rows, trial.met) == ((True,) * 3, (False, True, False))


def test_a_wrong_run_is_not_solved_and_a_failed_one_still_has_an_error():
    trials = [verdict_on("stock1", 0.01), verdict_on("stock1", 2.8)]
    trials += [verdict_on("stock1", shift, success=False) for shift in (-2.8, -28)]
    cells = dict(zip(figures.COLUMNS, figures.row("all", trials), strict=True))
    shown = [cells[column] for column in ("solved", "wrong", "error", "cover x", "feasible")]
    assert shown == ["25", "25.0", "1", "50.0", "50"]


def test_a_run_that_raises_is_reported(monkeypatch, capsys):
    monkeypatch.setattr(dfssqp_fast, "minimize", lambda *args, **options: 1 / 0)
    assert command.main(["--problems", "circle2", "--budgets", "100", "--runs", "1"]) == 1
    assert "circle2 0 raised" in capsys.readouterr().out


def test_the_command_runs_and_a_confidence_leaves_equalities_alone(capsys):
    options = ["--problems", "circle2", "--budgets", "100", "--runs", "1", "--confidence", "0.95"]
    assert command.main(options) == 0
    assert "| circle2" in capsys.readouterr().out


def test_fcsa_is_on_record_with_its_violations():
    for name in CONSTRAINED:
        answers = record.read(name)["FCSA"]
        assert len(answers) >= 5
        assert all(np.isfinite(answer.violation) for answer in answers)
