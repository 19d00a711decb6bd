"""`asynchronous=True`: the run goes on while a slow call is under way."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dfssqp_fast import InputError, Solver, Status
from dfssqp_fast.inputs.tables import read_table
from dfssqp_fast.session.run import Run
from dfssqp_fast.session.saving import Autosave, save_run
from tests.cases import (
    Spy,
    assert_same,
    assert_solved,
    bowl,
    draw,
    line,
    noisy,
    plain_run,
    solve_base,
    solve_seeded,
    solve_short,
    tilted,
)


@pytest.fixture
def overlap():
    with ThreadPoolExecutor(3) as threads:
        yield {"workers": threads, "asynchronous": True}


def one_at_a_time(f):
    lock = threading.Lock()

    def locked(*arguments):
        with lock:
            return f(*arguments)

    return locked


@pytest.mark.parametrize("shared", [False, True])
def test_one_call_may_outlast_all_the_others_of_the_search(overlap, shared, seed, tmp_path):
    budget, others_are_done = 150, threading.Event()
    f, first = Spy(tilted if shared else noisy(seed=seed)), threading.Lock()
    counted = one_at_a_time(f)

    def slow_at_first(*arguments):
        if first.acquire(blocking=False):
            assert others_are_done.wait(120), "the run waited for one call"
        value = counted(*arguments)
        if f.calls == 0.9 * budget - 1:  # the last tenth checks the answer
            others_are_done.set()
        return value

    solve = solve_seeded if shared else solve_base
    result = solve(slow_at_first, max_evals=budget, rng=seed, log=tmp_path / "log.csv", **overlap)
    assert np.all(np.abs(result.x - 0.5) <= np.minimum(5 * result.stderr, 0.05))
    assert result.nfev == f.calls == len(result.evaluations) == budget
    assert sorted(read_table(tmp_path / "log.csv").rows.fun) == sorted(result.evaluations.fun)


def test_after_an_exception_no_value_is_lost(overlap):
    f = Spy(noisy(), at=40, error=ZeroDivisionError())
    with pytest.raises(ZeroDivisionError) as caught:
        solve_base(one_at_a_time(f), **overlap)
    solver = caught.value.dfssqp_solver
    assert solver.nfev == f.calls
    assert_solved(solver.run(f))
    assert solver.nfev == f.calls == 300


def test_a_checkpoint_holds_the_values_that_are_not_yet_absorbed(overlap, tmp_path, monkeypatch):
    kept = []

    def save_once(autosave):
        run = autosave._run
        if not kept and run.nfev > run.method.nfev > 0:
            save_run(tmp_path / "run.ckpt", run)
            kept.append(run.nfev)

    monkeypatch.setattr(Autosave, "save_if_due", save_once)
    solve_seeded(max_evals=60, **overlap)
    solver, f = Solver.load(tmp_path / "run.ckpt", constraints=line, sample=draw), Spy(tilted)
    assert [solver.nfev] == kept
    assert len(solver.run(f).evaluations) == 60
    # If enough values had come to recognise the objective by, one more call confirms it.
    assert kept[0] + f.calls in (60, 61)


def test_limits_and_callbacks_still_end_the_run(overlap):
    assert solve_seeded(max_iter=3, **overlap).nit == 3
    stopped = solve_seeded(callback=lambda x, state: state.nit == 2, **overlap)
    assert stopped.status is Status.STOPPED and stopped.nfev == len(stopped.evaluations) < 200
    precise = solve_base(one_at_a_time(noisy()), max_evals=5000, atol=0.02, **overlap)
    assert precise.success and precise.nfev < 1000


def test_it_changes_nothing_for_one_worker_or_the_batch_method(overlap):
    assert_same(solve_short(asynchronous=True), plain_run())
    batch = {"method": "batch", "max_evals": 2000}
    assert_same(solve_seeded(**batch, **overlap), plain_run(**batch))


@pytest.mark.parametrize(
    ("f", "changes", "overlaps"),
    [
        (noisy(), {}, True),
        (noisy(), {"asynchronous": False}, False),
        (noisy(), {"max_evals": 40}, False),
        (bowl, {}, False),
        (tilted, {"sample": draw}, False),
    ],
)
def test_by_default_only_a_run_that_cannot_repeat_overlaps(
    overlap, f, changes, overlaps, monkeypatch
):
    rounds, more_batches = [], Run.more_batches
    monkeypatch.setattr(Run, "more_batches", lambda run: rounds.append(1) or more_batches(run))
    solve_base(one_at_a_time(f), **{"workers": overlap["workers"], "max_evals": 60} | changes)
    assert bool(rounds) == overlaps


def test_a_map_is_refused():
    with pytest.raises(InputError, match="waits for its slowest call"):
        solve_short(workers=map, asynchronous=True)
