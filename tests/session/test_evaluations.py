"""`result.evaluations`, `log=`, and telling by id."""

import os
import pickle
import signal

import numba
import numpy as np
import pandas as pd
import pytest

from dfssqp_fast import InputError, Solver, minimize, replicate
from dfssqp_fast.inputs import limits
from dfssqp_fast.inputs.tables import read_table
from dfssqp_ref import Config
from tests.cases import (
    SHORT,
    START,
    Spy,
    answer,
    assert_same,
    assert_same_rows,
    bowl,
    draw,
    each_method,
    line,
    noisy,
    plain_run,
    python,
    seeded_options,
    solve_base,
    solve_batch,
    solve_seeded,
    solve_short,
    tilted,
)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "calls.csv"


def in_order(rows):
    return rows[np.lexsort((rows.sample, *rows.x.T))]


@each_method
def test_the_rows_are_the_calls_and_the_log_has_them_all(method, log):
    calls = []

    def f(x, xi):
        if len(calls) < 20:
            assert len(read_table(log).rows) == len(calls)
        calls.append((*x, tilted(x, xi), *xi))
        return calls[-1][2]

    result = solve_seeded(f, log=log, **method)
    rows, calls = result.evaluations, np.array(calls)
    assert_same(result, plain_run(**method))
    assert (len(rows), rows.omitted) == (result.nfev, 0)
    assert_same_rows(in_order(read_table(log).rows), in_order(rows))
    written = read_table(log).rows
    np.testing.assert_array_equal(np.column_stack((written.x, written.fun)), calls[:, :3])
    # Two rows have one number exactly if they had one sample.
    pairs = np.column_stack((written.sample, calls[:, 3]))
    assert len(np.unique(pairs, axis=0)) == len(set(written.sample)) == len(set(calls[:, 3]))
    assert rows.batch[0] == 0 and set(np.diff(rows.batch)) == {0, 1}


def test_a_seed_repeats_its_row():
    def f(x, seed):
        return bowl(x) + np.random.default_rng(seed).normal()

    rows = solve_short(f, sample="seed").evaluations
    assert [f(x, seed) for x, seed in zip(rows.x, rows.sample, strict=True)] == rows.fun.tolist()


def test_labels_fixed_variables_and_failures_are_kept():
    f = Spy(lambda x: np.nan if f.calls == 3 else bowl(x))
    x0 = pd.Series([2.0, 3.0, 1.0], ["=a", "batch", "c"])
    rows = minimize(f, x0, bounds=[(-5, 5), (-5, 5), (1, 1)], max_evals=SHORT).evaluations
    frame = rows.to_frame()
    assert list(frame) == ["=a", "batch", "c", "fun", "_batch", "sample"]
    np.testing.assert_array_equal(frame.iloc[:, :3], f.points)
    assert frame["fun"].isna().tolist() == [i == 2 for i in range(SHORT)]


def test_only_the_latest_rows_are_kept_and_the_log_has_all(log, monkeypatch):
    whole = solve_batch().evaluations
    monkeypatch.setattr(limits, "KEPT_ROWS", 150)
    rows = solve_batch(log=log).evaluations
    assert_same_rows(rows, whole[-150:])
    assert rows.omitted == len(whole) - 150 == len(read_table(log).rows) - 150


def test_replicated_runs_share_the_cap_and_have_a_log_each(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_NUMBERS_OF_ALL_RUNS", 2 * 5 * 20)
    runs = replicate(tilted, START, n_runs=2, log=tmp_path, **seeded_options(max_evals=SHORT))
    for i, run in enumerate(runs):
        assert_same_rows(run.evaluations, read_table(tmp_path / f"run-{i}.csv").rows[-20:])


def test_the_compiled_loop_keeps_no_rows_unless_they_are_logged(log):
    jitted = {"fun": tilted, "constraints": line, "sample": draw}
    options = {name: numba.njit(f) for name, f in jitted.items()} | {"config": Config.paper()}
    unlogged = solve_seeded(**options)
    assert (len(unlogged.evaluations), unlogged.evaluations.omitted) == (0, unlogged.nfev)
    assert len(solve_seeded(log=log, **options).evaluations) == len(read_table(log).rows) > 1000


def test_a_result_with_its_rows_can_be_pickled():
    assert_same(pickle.loads(pickle.dumps(plain_run())), plain_run())


KILLED_RUN = """
import os, signal, sys
from tests.cases import *

calls = []

def fun(x, xi):
    if len(calls) == 777:
        os.kill(os.getpid(), signal.SIGKILL)
    calls.append(1)
    return tilted(x, xi)

solve_batch(fun, log=sys.argv[1])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_after_a_kill_every_finished_call_is_in_the_log(log):
    process = python("-c", KILLED_RUN, log)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == -signal.SIGKILL, errors
    f = Spy(tilted)
    solve_batch(f)
    np.testing.assert_array_equal(read_table(log).rows.x, f.points[:777])


def test_workers_log_every_call(log):
    result = solve_short(workers=2, log=log)
    assert_same_rows(in_order(read_table(log).rows), in_order(result.evaluations))


def test_one_file_as_log_and_evaluations_goes_on_from_a_torn_line(log):
    options = {"log": log, "evaluations": log, "max_evals": SHORT}
    first = solve_base(**options)
    log.write_bytes(log.read_bytes() + b"0.5,0.5,-12")
    with pytest.warns(UserWarning, match="torn"):
        second = solve_base(noisy(seed=1), **options)
    assert second.diagnostics["earlier_rows"]["used"] == second.nfev == SHORT
    assert "1 incomplete" in second.message
    np.testing.assert_array_equal(second.evaluations.fun, read_table(log).rows.fun)
    np.testing.assert_array_equal(second.evaluations.fun[:SHORT], first.evaluations.fun)


def test_another_file_is_not_taken_for_a_log(log):
    log.write_text("my,notes\n")
    f = Spy(tilted)
    with pytest.raises(InputError, match="not a log of this problem"):
        solve_short(f, log=log)
    with pytest.raises(InputError, match="two files"):
        solve_short(f, log=log.with_suffix(".x"), checkpoint=log.with_suffix(".x"))
    assert (log.read_text(), f.calls) == ("my,notes\n", 0)


@each_method
def test_any_part_in_any_order_across_save_and_load(method, tmp_path, log, seed):
    method = method | {"max_evals": min(method["max_evals"], 400)}
    rng, path, seen = np.random.default_rng(seed), tmp_path / "run.ckpt", []
    solver = Solver(START, log=log, **seeded_options(**method))
    while not solver.done:
        request = solver.ask()
        seen += request.ids.tolist()
        values, order = np.array(answer(request)), rng.permutation(len(request))
        for part in np.array_split(order, 3):
            assert set(request.ids[part]) <= set(solver.ask().ids)
            if rng.random() < 0.3:
                solver.save(path)
                solver = Solver.load(path, constraints=line, sample=draw, log=log)
            solver.tell(values[part], ids=request.ids[part])
            if solver.nfev == seen[-1] + 1:
                break
    assert seen == list(range(solver.nfev)) and len(read_table(log).rows) == solver.nfev
    assert_same(solver.result(), plain_run(**method))


def test_wrong_ids_are_refused_and_change_nothing():
    solver = Solver(START, **seeded_options(max_evals=SHORT))
    values = answer(solver.ask())
    solver.tell(values[2], ids=2)
    faults = {
        "2 already has its value": [1, 2],
        "1 is given twice": [1, 1],
        "999 belongs to no request": [1, 999],
        "-1 belongs to no request": [1, -1],
        "must be integers": [0.5, 1],
        "must be integers from": [True, False],
        "tell needs 3 values, one for each id": [0, 1, 3],
    }
    for fault, ids in faults.items():
        with pytest.raises(InputError, match=fault):
            solver.tell([0.0, 0.0], ids=ids)
    assert solver.nfev == len(solver.result().evaluations) == 1
    solver.tell(values[:2] + values[3:])
    assert_same(solver.run(tilted), plain_run())


def test_a_lost_point_is_told_as_nan():
    solver = Solver(START, **seeded_options(max_evals=SHORT))
    solver.tell([np.nan], ids=solver.ask().ids[-1:])
    assert solver.run(tilted).diagnostics["set_aside"] == 1
