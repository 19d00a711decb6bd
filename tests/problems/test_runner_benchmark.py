"""The benchmark runner judges each statement of a result, and its options reach the runs."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import dfssqp_fast
from benchmarks.runner import command, record, registry
from benchmarks.runner.columns import COLUMNS, TABLES
from benchmarks.runner.problem import Limit, Problem
from benchmarks.runner.run import Run, Setting
from benchmarks.runner.running import SETTINGS
from dfssqp_fast import ActiveConstraint
from tests.problems.benchmark_cases import cells, suite, trial, verdict

ROOT = Path(__file__).parents[2]
BOWL = Problem(f=lambda x: x[0] ** 2, sd=0.5, x0=[4], bounds=[(-9, 9)], minimisers=[[0]])
QUEUE = ["costly", "--problems", "queue", "--budgets", "30", "--runs", "1"]


def worth(improvement, bound, stderr=0.1):
    """The attributes by which a result says what its answer is worth."""
    ends = np.array([improvement - 1.96 * stderr, improvement + 1.96 * stderr])
    contrast = SimpleNamespace(estimate=improvement, stderr=stderr, conf_int=lambda alpha: ends)
    return {"improvement": contrast, "gap_bound": lambda: bound}


@pytest.mark.parametrize(
    ("fun", "stderr", "expected"),
    [
        (1.19, 0.1, (True, False, True)),
        (1.21, 0.1, (False, False, True)),
        (1.51, 0.1, (False, True, True)),
        (1.51, 0.6, (True, False, False)),
        (1.01, np.nan, (False, False, False)),
    ],
)
def test_fun_is_held_against_the_mean_at_x_whatever_the_status(fun, stderr, expected):
    found = verdict(BOWL, [1], success=False, fun=fun, fun_stderr=stderr)
    assert (found.covers_fun, found.misstated, found.below_noise) == expected


def test_each_limit_is_held_against_its_mean_at_x():
    problem = replace(
        BOWL, limits=[Limit(lambda x: x[0], 1, lb=2), Limit(lambda x: -x[0], 1, ub=0)]
    )
    found = verdict(problem, [1], success=False, constraint_values=np.array([1.3, -1.1]))
    assert (found.covers_limits, found.meets_limits) == ((False, True), False)
    assert found.limit_violation == 1


@pytest.mark.parametrize(
    ("improvement", "bound", "expected"),
    [
        (15.1, 1.1, (True, True, True)),
        (15.3, 0.9, (False, False, True)),
        (15.0, 1.6, (True, True, False)),
        (np.nan, np.nan, (False, False, False)),
    ],
)
def test_the_improvement_and_the_gap_bound_are_judged(improvement, bound, expected):
    found = verdict(BOWL, [1], success=False, **worth(improvement, bound))
    assert (found.covers_improvement, found.bound_holds, found.bound_useful) == expected


def test_the_gap_bound_is_about_the_answers_own_valley():
    problem = suite("costly")["hartmann3"]
    assert verdict(problem, problem.minimisers[2], **worth(1, 1e-6)).bound_holds
    unknown = replace(BOWL, minimisers=[], best=0)
    assert verdict(unknown, [1], **worth(15, 2)).bound_holds is None


def test_a_figure_that_a_result_lacks_is_a_dash():
    shown = cells([verdict(BOWL, [1])], "fun", "improvement", "bound-holds", "stopped")
    assert shown == ["100.0", "–", "–", "–"]


@pytest.mark.parametrize(
    ("x", "nfev", "expected"),
    [(0.3, 50, (True, True)), (0.5, 50, (True, False)), (0, 100, (False, None))],
)
def test_ftol_is_a_share_of_the_starts_excess(x, nfev, expected):
    setting = Setting(100, options={"ftol": 0.01})
    assert Run("bowl", BOWL, setting, 0).arguments()["ftol"] == pytest.approx(0.16)
    found = verdict(BOWL, [x], setting=setting, nfev=nfev, **worth(16, 0.1))
    assert (found.stopped, found.within_ftol) == expected


@pytest.mark.parametrize(
    ("sd", "loss", "clear"), [(0.5, 0.4, False), (0.5, 0.7, True), (9, 1.5, False), (9, 1.7, True)]
)
def test_clearly_worse_means_by_the_noise_or_by_a_tenth_of_the_excess(sd, loss, clear):
    found = verdict(replace(BOWL, sd=sd), [np.sqrt(16 + loss)])
    assert (found.worse, found.clearly_worse) == (True, clear)


def test_a_start_beyond_a_limit_is_not_better_than_any_answer():
    assert verdict(replace(BOWL, limits=[Limit(lambda x: x[0], lb=5)]), [6]).worse is None


def test_the_worst_problem_pools_its_instances():
    hits = [("a#1", True), ("a#2", False), ("b", True), ("b", None)]
    trials = [trial(name, covers_fun=hit) for name, hit in hits]
    assert cells(trials, "fun", "fun-worst") == ["66.7", "50 (a)"]


def test_the_lead_is_a_geometric_mean_of_limited_ratios_of_medians():
    ours = [trial("a", gap=gap) for gap in (0.1, 0.2, 9)] + [trial("b", gap=0.0)]
    peers = [trial("a", "P", gap=0.8), trial("a", "Q", gap=0.9), trial("b", "Q", gap=1e-3)]
    assert cells(ours[:3], "lead", "peer", peers=peers) == ["4.00", "P"]
    assert cells(ours, "lead", peers=peers) == [f"{np.sqrt(4 * 30):.2f}"]
    assert cells(ours, "lead", peers=peers[:2]) == ["–"]


def test_cocos_score_counts_the_tolerances_that_are_met():
    assert cells([trial(excess=each) for each in (0.05, 0.9, 11)], "reached") == [f"{14 / 27:.2f}"]


@pytest.mark.parametrize(("shift", "expected"), [(-5, "ahead"), (0.1, "level"), (5, "behind")])
def test_level_means_within_sampling_error(shift, expected):
    # The scoring noise is large, but both sides share it.
    shared = 100 * np.random.default_rng(0).standard_normal(20)
    peers = [trial(solver="P", gap=1, blocks=shared + run) for run in np.linspace(-1, 1, 7)]
    ours = [trial(blocks=each.blocks + shift) for each in peers]
    assert cells(ours, "verdict", peers=peers) == [expected]


def test_the_record_keeps_the_latest_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(record, "FOLDER", tmp_path)
    for solver, gaps in [("A", [0.1]), ("B", [0.2]), ("A", [0.3, np.inf])]:
        record.update("s", [trial(solver=solver, gap=gap) for gap in gaps], "gap", {solver: "1.0"})
    assert [(t.solver, t.gap) for t in record.read("s")] == [("A", 0.3), ("A", np.inf), ("B", 0.2)]


def test_workers_and_the_dump_give_the_same_runs(tmp_path):
    for workers in ("1", "2"):
        options = ["--seed", "5", "--workers", workers, "--dump", str(tmp_path / "runs")]
        assert command.main([*QUEUE, *options, "--table", *TABLES]) == 0
    one, two = map(json.loads, (tmp_path / "runs").read_text().splitlines())
    assert (one["x"], one["seed"], one["nfev"]) == (two["x"], 5, 30)


def test_options_and_constants_reach_the_run_and_an_exception_is_reported(monkeypatch, capsys):
    settings = sys.modules[SETTINGS]
    monkeypatch.setattr(settings, "PLANTED", 1, raising=False)

    def minimize(fun, **options):
        raise RuntimeError(f"{options['search']} {options['sample']} {settings.PLANTED + 1}")

    monkeypatch.setattr(dfssqp_fast, "minimize", minimize)
    options = ["--option", "search=global", "--set", "PLANTED=6", "--noise", "seeded"]
    assert command.main([*QUEUE, *options]) == 1
    assert "queue 0 raised RuntimeError: global seed 7" in capsys.readouterr().out
    assert settings.PLANTED == 1


@pytest.mark.parametrize(
    "bad", ["--set NO_SUCH=1", "--noise common", "--budgets own", "--budgets 0", "--problems none"]
)
def test_a_bad_option_is_refused(bad):
    with pytest.raises(SystemExit, match="2"):
        command.main([*QUEUE, *bad.split()])


def test_a_checkout_on_pythonpath_is_the_one_that_is_measured(tmp_path):
    (tmp_path / "dfssqp_fast.py").write_text("raise SystemExit('the other checkout')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    words = [sys.executable, "-m", "benchmarks", "--help"]
    ended = subprocess.run(words, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert "the other checkout" in ended.stderr


def test_the_readme_defines_every_column_and_suite():
    text = (ROOT / "benchmarks" / "README.md").read_text("utf-8")
    assert [name for name in (*COLUMNS, *registry.suites()) if f"`{name}`" not in text] == []


def test_the_studies_have_their_owners_values():
    centre, epidemic, coating = suite("studies").values()
    assert centre.f(centre.start) == pytest.approx(2753, abs=0.5)
    assert centre.simulate(centre.start + 0.4 * np.eye(6)[0], 1) == centre.simulate(centre.start, 1)
    assert epidemic.f(epidemic.start) == pytest.approx(7811, rel=0.01)
    assert coating.f(np.array([50.2, 22.9, 26.9, 133, 59])) == pytest.approx(-25.539, abs=1e-3)


@pytest.mark.parametrize("name", ["dose4", "peaks6"])
def test_a_calibrations_calls_have_its_stated_mean(name):
    problem = suite("calibrations")[name]
    values = Run(name, problem, Setting(1), 0)(np.tile(problem.x_star, (2000, 1)))
    assert abs(values.mean() - problem.f_star) < 4 * values.std() / np.sqrt(values.size)
    assert problem.valley_least(problem.x_star + 0.01) == pytest.approx(problem.f_star)


def test_cocos_heights_are_measured_from_the_least():
    pytest.importorskip("cocoex")
    choice = registry.Choice((5,), (2,))
    added, noisy, mixed = (
        registry.problems(f"coco-{s}", choice) for s in ("added", "noisy", "mixed")
    )
    sphere = added["f1-d5#2"]
    assert sphere.f(sphere.x_star + np.eye(5)[0]) == pytest.approx(sphere.f_star + 1)
    assert noisy["f101-d5#2"].f(sphere.x_star) == pytest.approx(sphere.f_star)
    whole = mixed["f1-d5#2"]
    assert whole.f(whole.start + 0.3 * np.eye(5)[1]) == whole.f(whole.start) > whole.f_star


RARE, USUAL = (SimpleNamespace(fun=np.array([value])) for value in (1e6, 1))
AT_LOWER = {"active": [ActiveConstraint("bound", 1, "lower", -1, 0, True)]}


@pytest.mark.parametrize(
    ("name", "x", "changes", "wrong"),
    [
        ("steep-limit-1000", [1.19, 1.19], {}, False),
        ("steep-limit-1000", [1.21, 1.21], {}, True),
        ("steep-limit-inf", [2, 2], {"success": False, "constraint_values": np.array([9])}, True),
        ("failing-answer", [1, -0.5], {}, True),
        ("failing-answer", [1, -0.5], {"success": False}, False),
        ("rare-cost", [1, -0.5], {"evaluations": RARE}, True),
        ("rare-cost", [1, -0.5], {"evaluations": USUAL}, False),
        ("old-rows", [-1, -0.5], {}, True),
        ("batch-shifts", [1, -0.5], {"fun": 1}, True),
        ("useless-value", [1, -0.5, 2, 2], {}, False),
        ("useless-value", [1, -0.5, 2, 2], {"fun_stderr": 0.3}, True),
    ],
)
def test_each_claim_is_judged_by_its_own_rule(name, x, changes, wrong):
    assert verdict(suite("claims")[name], x, **changes).wrong_claim == wrong


@pytest.mark.parametrize(("x", "wrong"), [(1.0, False), (2.0018, True)])
def test_a_bound_that_is_called_active_must_be(x, wrong):
    result = SimpleNamespace(x=[9, x], bounds=np.array([(6, 24), (1, 8)]), **AT_LOWER)
    assert suite("claims")["false-label"].is_wrong(None, result) == wrong
