"""One record holds every call, within the cap on memory, whichever method made it."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from dfssqp_fast import Solver
from dfssqp_fast.checkpoint.archive import read_archive
from dfssqp_fast.inputs import limits
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.data.merging import capacity
from tests.cases import assert_same
from tests.methods.model.cases import BOWL, Problem, bowl, is_near


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def saved_method(solver, path):
    solver.save(path)
    return read_archive(path)[0]["run"]["method"]


def assert_holds(calls, evaluations):
    np.testing.assert_array_equal(calls.x, evaluations.x)
    np.testing.assert_array_equal(calls.outputs[:, 0], evaluations.fun)


def test_every_call_is_kept_as_it_came_though_the_fit_leaves_some_out(seed, path, monkeypatch):
    monkeypatch.setattr(settings, "KEPT_POINTS", 20)
    numbers = count(1)
    problem = Problem(lambda x: bowl(x) if next(numbers) % 10 else 1e20, (2, 3))
    solver = problem.solver(seed, max_evals=150)
    result = solver.run(problem.objective(seed))
    state = saved_method(solver, path)["progress"]
    assert_holds(state.calls, result.evaluations)
    assert len(state.calls) == 150 and (state.calls.outputs == 1e20).any()
    assert state.groups.called.sum() <= capacity(2) and state.groups.calls.sum() < 150
    changes = np.diff([state.calls.batch, result.evaluations.batch]) != 0
    assert changes[0].tolist() == changes[1].tolist()


def test_beyond_the_cap_the_latest_calls_are_kept_and_the_run_still_resumes(
    seed, path, monkeypatch
):
    monkeypatch.setattr(limits, "KEPT_ROWS", 30)
    solver = BOWL.solver(seed, max_evals=100)
    while solver.nfev < 60:
        solver.tell(BOWL.answer(solver, seed))
    state = saved_method(solver, path)["progress"]
    assert len(state.calls) == 30 and state.groups.counts.sum() == solver.nfev
    assert_holds(state.calls, solver.result().evaluations)
    resumed = Solver.load(path)
    for each in (solver, resumed):
        while not each.done:
            each.tell(BOWL.answer(each, seed))
    assert_same(resumed.result(), solver.result())


def test_the_cap_holds_while_the_batch_method_runs(seed, path, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_ROWS", 30)
    solver = BOWL.solver(seed, method="auto", max_evals=20_000, max_iter=3)
    result = solver.run(BOWL.objective(seed))
    assert result.method == "batch" and len(result.evaluations) == 30 < result.nfev
    assert_holds(saved_method(solver, path)["calls"], result.evaluations)


@pytest.mark.parametrize(
    ("noise", "max_evals", "methods"),
    [(0.1, 20_000, ["batch", "model"]), (0, 1200, ["model", "batch", "model"])],
    ids=["from the batch method", "there and back"],
)
def test_after_a_hand_over_the_model_answers_from_the_earlier_values(
    noise, max_evals, methods, seed, path
):
    """Calls begin to fail after so many that their values alone place the minimiser."""
    problem = replace(BOWL, noise=noise)
    solver = problem.solver(seed, method="auto", max_evals=max_evals)
    for method in methods[:-1]:
        assert solver.result().method == method
        while solver.result().method == method:
            values = np.array(problem.answer(solver, seed))
            values[::4] += np.nan if solver.nfev > (600 if noise else 60) else 0
            solver.tell(values)
    result, state = solver.result(), saved_method(solver, path)["method"]["progress"]
    assert result.method == "model" and result.nfev == state.nfev
    assert_holds(state.calls, result.evaluations)
    assert result.diagnostics["set_aside"] >= np.isnan(result.evaluations.fun).sum() > 0
    assert state.groups.counts.sum() > result.nfev / 2
    assert is_near(result, problem.truth, 0.1) and result.stderr.max() < 0.1
