"""The example that `dfssqp suggest` alone drives."""

import csv

import numpy as np
import pytest
from scipy import optimize, stats

from dfssqp_fast.cli import main
from examples import spreadsheet

Z = 4.5


@pytest.fixture
def in_process(monkeypatch, capsys):
    """A new interpreter for each round would take most of the time."""

    def dfssqp(*words):
        assert main(words) == 0
        return capsys.readouterr()

    monkeypatch.setattr(spreadsheet, "dfssqp", dfssqp)


def columns_of(answer):
    """The estimates, their standard errors and their intervals' ends, in the order of `exact`."""
    lines = {line.split()[0]: line.split()[1:5] for line in answer.splitlines() if line}
    return np.array([lines[name] for name in spreadsheet.exact()], dtype=float).T


def assert_agrees(answer):
    """With 64 values about one run in eight cannot rule out a kink, so "Solved" is not asked."""
    estimates, stderr, low, high = columns_of(answer)
    assert np.all(np.abs(estimates - list(spreadsheet.exact().values())) <= Z * stderr)
    assert np.all((low < estimates) & (estimates < high) & (stderr < [0.2, 0.4, 0.6]))


def test_the_formula_gives_the_best_recipe():
    limit = optimize.LinearConstraint([2, 1], ub=9)
    found = optimize.minimize(lambda x: -spreadsheet.true_yield(*x), [1, 1], constraints=limit)
    assert [*found.x, -found.fun] == pytest.approx(list(spreadsheet.exact().values()), abs=1e-3)


def test_eight_rounds_find_the_best_recipe(in_process, tmp_path, seed):
    first, *middle, last = spreadsheet.solve(tmp_path / "recipes.csv", seed)
    assert "no answer yet" in first
    assert all("pending" in answer for answer in middle) and "pending" not in last
    assert_agrees(last)
    rows = list(csv.DictReader((tmp_path / "recipes.csv").read_text().splitlines()))
    recipes = np.array([(row["catalyst"], row["hours"]) for row in rows], dtype=float)
    assert recipes.shape == (64, 2)
    assert np.all((recipes >= [0.5, 1]) & (recipes <= [3, 7]))
    assert np.all(recipes @ [2, 1] <= 9 + 1e-9)
    for pending in range(7, 56, 8):
        assert not (recipes[pending + 1 : pending + 9] == recipes[pending]).all(axis=1).any()


def test_the_command_itself_runs(tmp_path):
    recipes, answer = spreadsheet.suggest(tmp_path / "recipes.csv", [], 2)
    assert [list(recipe) for recipe in recipes] == [["catalyst", "hours"]] * 2
    assert "no answer yet" in answer


@pytest.mark.full
def test_the_intervals_cover_and_most_runs_are_solved(in_process, tmp_path, seed):
    runs, truth = 30, list(spreadsheet.exact().values())
    answers = [spreadsheet.solve(tmp_path / "sheet.csv", runs * seed + i)[-1] for i in range(runs)]
    covered = sum((low <= truth) & (truth <= high) for *_, low, high in map(columns_of, answers))
    assert covered.min() >= stats.binom.ppf(1e-4, runs, 0.95)
    assert sum("Solved" in answer for answer in answers) >= stats.binom.ppf(1e-4, runs, 0.85)
