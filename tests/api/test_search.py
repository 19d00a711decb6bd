"""`search=`, `x0=None` and `minima`: what reaches the method, and what comes back from it."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

from dfssqp_fast import CheckpointError, InputError, Solver, cli, minimize, replicate, scipy_method
from dfssqp_fast.checkpoint.archive import read_archive, write_archive
from dfssqp_fast.methods.model import ModelMethod
from dfssqp_ref import Config

BOX = [(0.0, 4.0), (-3.0, 1.0)]
FRAME = pd.DataFrame(BOX, index=["a", "b"], columns=["lower", "upper"])


def bowl(x, seed):
    return (x[0] - 1) ** 2 + x[-1] ** 2 + 0.1 * np.random.default_rng(seed).normal() * x[0]


SMALL = {"sample": "seed", "max_evals": 30, "rng": 0}


@pytest.fixture
def tasks(monkeypatch):
    """Those that the model method is started on."""
    seen, start = [], ModelMethod.__init__

    def watched(self, task, budget):
        seen.append(task)
        start(self, task, budget)

    monkeypatch.setattr(ModelMethod, "__init__", watched)
    return seen


def with_valleys(monkeypatch, rows):
    conclude = ModelMethod.conclude

    def listing(self):
        outcome = conclude(self)
        return replace(outcome, worth=replace(outcome.worth, minima=np.array(rows, float)))

    monkeypatch.setattr(ModelMethod, "conclude", listing)


@pytest.mark.parametrize("search", [None, "local", "global"])
def test_every_entry_passes_the_search_on(search, tasks):
    options = SMALL | {"max_evals": 4, "search": search}
    minimize(bowl, [3, 0], bounds=BOX, **options)
    replicate(bowl, [3, 0], bounds=BOX, n_runs=1, workers=1, **options)
    scipy.optimize.minimize(bowl, [3, 0], method=scipy_method, bounds=BOX, options=options)
    assert [task.is_global for task in tasks] == [search == "global"] * 3


def test_a_global_search_takes_the_model_where_auto_would_not():
    options = {"bounds": BOX, "sample": "seed", "max_evals": 10**6}
    assert Solver([3, 0], **options).result().method == "batch"
    assert Solver([3, 0], search="global", **options).result().method == "model"


@pytest.mark.parametrize(
    ("bounds", "names"),
    [
        (BOX, None),
        (np.array(BOX), None),
        (iter(BOX), None),
        (scipy.optimize.Bounds([0, -3], [4, 1]), None),
        (dict(zip("ab", BOX, strict=True)), ("a", "b")),
        (FRAME, ("a", "b")),
        (FRAME.T, ("a", "b")),
        ((FRAME["lower"], FRAME["upper"][::-1]), ("a", "b")),
    ],
)
def test_without_a_start_the_bounds_give_the_variables(bounds, names, tasks):
    assert Solver(None, bounds=bounds).result().names == names
    assert tasks[0].is_global and tasks[0].x0.tolist() == [2, -1]
    assert np.isnan(tasks[0].given).all() and tasks[0].given.shape == (2,)


def test_without_a_start_nothing_is_said_of_one():
    result = minimize(bowl, None, bounds=BOX, **SMALL | {"max_evals": 80})
    assert np.isfinite(result.evaluations.x).all() and np.isfinite(result.fun)
    assert np.isnan(result.improvement.estimate) and "start" not in result.summary()


@pytest.mark.parametrize(
    ("x0", "options", "words"),
    [
        ([3, 0], {"search": "wide"}, 'must be "local" or "global"'),
        (None, {"search": "local"}, "needs a start"),
        (None, {"bounds": None}, "a .lower, upper. pair for each"),
        (None, {"bounds": (0, 1)}, "a .lower, upper. pair for each"),
        (None, {"bounds": {"a": (0, 1), "b": (0, None)}}, "x0=None needs finite bounds.* b has"),
        (None, {"bounds": [(0, 1), (3, 2)]}, "crossed"),
        (None, {"bounds": [(0, 1)] * 101}, "101 free variables"),
        ([3, 0], {"search": "global", "bounds": (-5, None)}, "needs finite bounds"),
        ([3, 0], {"search": "global", "method": "batch"}, '"batch" method is local'),
        (None, {"method": "paper"}, '"paper" method is local'),
        (None, {"config": Config.paper()}, '"paper" method is local'),
    ],
)
def test_what_cannot_be_searched_is_refused(x0, options, words):
    with pytest.raises(InputError, match=words):
        Solver(x0, **{"bounds": BOX} | options)


SEARCHES = [([2, -1], "local"), ([2, -1], "global"), (None, "global")]


@pytest.mark.parametrize(("x0", "search"), SEARCHES)
def test_a_checkpoint_resumes_only_its_own_search(x0, search, tmp_path, tasks):
    options = SMALL | {"bounds": BOX, "checkpoint": tmp_path / "run"}
    first = minimize(bowl, x0, search=search, **options)
    np.testing.assert_array_equal(Solver.load(tmp_path / "run").result().x, first.x)
    assert tasks[-1].is_global == (search == "global")
    np.testing.assert_equal(tasks[-1].given, tasks[0].given)
    assert Solver(x0, search=search, **options).nfev == first.nfev
    for start, other in (each for each in SEARCHES if each != (x0, search)):
        with pytest.raises(
            CheckpointError, match="began with x0" if other == search else "search="
        ):
            Solver(start, search=other, **options)


def test_a_file_that_names_no_search_is_local(tmp_path, tasks):
    Solver([3, 0], bounds=BOX, **SMALL).save(path := tmp_path / "run")
    state = read_archive(path)[0]
    del state["problem"]["search"], state["problem"]["a start"]
    write_archive(path, state)
    Solver.load(path)
    assert not tasks[-1].is_global and tasks[-1].x0.tolist() == [3, 0]


@pytest.mark.parametrize("method", ["model", "batch"])
def test_a_local_run_lists_its_answer_alone(method):
    result = minimize(bowl, [3, 0], bounds=BOX, method=method, **SMALL)
    assert "missed" not in result.message
    for _ in range(2):
        (only,) = result.minima
        np.testing.assert_equal(vars(only), {name: result[name] for name in vars(only)})
        result.pop("_worth", None)  # as in an old pickle


def test_valleys_come_back_in_all_the_variables(monkeypatch):
    rows = [[1, 0, 0.5, 0.1], [3, -2, 7.25, 0.05], *[[2, 1, 9, np.inf]] * 3]
    with_valleys(monkeypatch, rows)
    result = minimize(bowl, None, bounds=[BOX[0], (5, 5), BOX[1]], **SMALL)
    pickled = pickle.dumps(result)
    assert b"Minimum" not in pickled
    second = pickle.loads(pickled)["minima"][1]
    assert (second.x.tolist(), second.fun, second.fun_stderr) == ([3, 5, -2], 7.25, 0.05)
    for text in (result.message, " ".join(result.summary().split())):
        assert " at (3, 5, -2); about 9 at (2, 5, 1)" in text
        assert "and 1 more. A better one may have been missed." in text


def test_the_command_searches_and_lists(tmp_path, capsys, tasks, monkeypatch):
    with_valleys(monkeypatch, [[0.25, 1.5, 0.5]])
    (path := tmp_path / "p.py").write_text("fun = lambda x: x[0] ** 2\nx0 = [1]\nbounds = (-1, 2)")
    cli.main(["solve", str(path), "--search", "global", "--max-evals", "8", "--json"])
    document = json.loads(capsys.readouterr().out)
    assert tasks[0].is_global and "No other valley was found, but" in document["message"]
    assert document["minima"] == [{"x": [0.25], "fun": 1.5, "fun_stderr": 0.5}]
