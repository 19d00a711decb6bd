"""Noisy rows through ask and tell, workers, checkpoints, logs and tables."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dfssqp_fast import (
    CheckpointError,
    ExpectationConstraint,
    InputError,
    Solver,
    analyze,
    replicate,
)
from dfssqp_fast.inputs.tables import read_table
from tests.cases import START, answer, assert_same, assert_same_rows, draw, finish, tilted
from tests.noisy_cases import FEW, LIMITS, OPEN, failing_first, options, simulate, solve, solver


@pytest.fixture(scope="module")
def plain():
    return solve()


def flat(pairs):
    return [[cost, *rows] for cost, rows in pairs]


@pytest.mark.parametrize(
    "form", [list, iter, flat, lambda p: np.array(flat(p)), lambda p: pd.DataFrame(flat(p))]
)
def test_tell_takes_pairs_or_an_array(form, plain):
    run = solver()
    while not run.done:
        run.tell(form(answer(run.ask(), simulate)))
    assert_same(run.result(), plain)


def test_single_calls_are_told_by_id_across_checkpoints(tmp_path):
    path = tmp_path / "run.ckpt"
    while not (run := solver(constraints=OPEN, checkpoint=path)).done:
        request = run.ask()
        run.tell(answer(request, simulate)[-1], ids=request.ids[-1])
    assert_same(run.result(), solve(constraints=OPEN))


def test_lost_points_are_bare_nan_and_a_refused_tell_changes_nothing(tmp_path):
    run = solver(constraints=OPEN)
    ids = run.ask().ids
    run.tell([np.nan], ids=ids[:1])
    refused = {
        "Entry 1 of tell has 3 noisy row": [(1.0, [2.0]), (1.0, [1, 2, 3])],
        "must be a pair": [1.0, 2.0],
        "needs 2 pair": (np.ones(2), np.ones(2)),
    }
    for message, values in refused.items():
        with pytest.raises(InputError, match=message):
            run.tell(values, ids=ids[1:3])
    run.tell([np.nan, (1.0, [2.0, np.nan])], ids=ids[1:3])
    run.save(tmp_path / "run.ckpt")
    run = Solver.load(tmp_path / "run.ckpt", constraints=OPEN, sample=draw)
    with pytest.raises(InputError, match="but the checkpoint has 2"):
        run.tell((1.0, 2.0), ids=ids[3])
    rows = finish(run, simulate).evaluations
    assert rows.fun[2] == 1
    np.testing.assert_array_equal(rows.constraints[1:3], [[np.nan, np.nan], [2, np.nan]])


def test_pairs_told_without_limits_show_the_form():
    run = solver(constraints=())
    with pytest.raises(InputError, match=r"need constraints=dfssqp_fast\.ExpectationConstraint"):
        run.tell(answer(run.ask(), simulate))


def test_a_result_before_any_call_has_worked():
    run = solver()
    assert run.result().constraint_values.shape == (2,)
    run.tell([np.nan] * len(run.ask()))
    assert "noisy row 1" in run.result().summary()


def test_workers(plain):
    assert_same(solve(workers=2), plain)
    with ThreadPoolExecutor(2) as threads:
        result = solve(failing_first(3), constraints=OPEN, workers=threads, asynchronous=True)
    assert result.evaluations.constraints.shape == (FEW, 2)


def test_replicate(plain):
    assert_same(replicate(simulate, START, n_runs=2, workers=2, **options())[0], plain)


@pytest.mark.parametrize(
    "constraints",
    [(), OPEN, replace(LIMITS, ub=[np.inf, 3]), replace(LIMITS, confidence=0.9)],
    ids=["none", "open", "limit", "confidence"],
)
def test_other_limits_are_another_problem(constraints, tmp_path):
    solver().save(path := tmp_path / "run.ckpt")
    with pytest.raises(CheckpointError, match="limits of an ExpectationConstraint"):
        solver(constraints=constraints, checkpoint=path)
    solver(constraints=()).save(path)
    with pytest.raises(CheckpointError, match="limits of an ExpectationConstraint it has none"):
        solver(checkpoint=path)


def test_changed_rows_are_another_objective(tmp_path):
    path = tmp_path / "run.ckpt"
    first = solve(checkpoint=path, max_evals=40)
    assert_same(solve(lambda x, xi: simulate(x, xi), checkpoint=path, max_evals=40), first)
    with pytest.raises(CheckpointError, match="and the rows"):
        solve(lambda x, xi: (tilted(x, xi), simulate(x, xi)[1][::-1]), checkpoint=path)


def test_the_log_waits_for_the_number_of_rows_and_then_gives_it(tmp_path):
    log = tmp_path / "log.csv"
    result = solve(failing_first(3), constraints=OPEN, log=log)
    assert log.read_text().startswith("x0,x1,fun,c0,c1,batch,sample\n")
    logged = read_table(log, noisy=True).rows
    np.testing.assert_array_equal(
        np.sort(logged.constraints, axis=0), np.sort(result.evaluations.constraints, axis=0)
    )
    with pytest.raises(InputError, match=r"returned 1 noisy row.*but the log .* has 2"):
        solve(lambda x, xi: (1.0, 2.0), constraints=OPEN, log=log)
    with pytest.raises(InputError, match="not a log of this problem"):
        solver(constraints=(), log=log)
    assert len(solve(constraints=OPEN, log=log, evaluations=log).evaluations) == 2 * FEW


def test_a_log_without_rows_is_not_continued(tmp_path):
    solver(constraints=(), log=(log := tmp_path / "log.csv"))
    with pytest.raises(InputError, match="not a log of this problem"):
        solver(constraints=OPEN, log=log)


@pytest.mark.parametrize("names", [None, ("c1", "c0"), ("fun", "C0")])
def test_tables_read_back(names, plain, tmp_path):
    rows = replace(plain.evaluations, names=names)
    rows.to_csv(path := tmp_path / "rows.csv")
    for source in (path, rows.to_frame()):
        for known in (None, names):
            assert_same_rows(read_table(source, known, noisy=True).rows, rows)
            np.testing.assert_array_equal(read_table(source, known).rows.x, rows.x)


def test_every_source_gives_the_same_analysis(plain):
    rows = plain.evaluations
    frame = rows.to_frame().drop(columns=["batch", "sample"])
    sources = (
        (rows.x, rows.fun, rows.constraints),
        (frame[["x0", "x1"]], frame["fun"], frame[["c0", "c1"]]),
        frame[["c1", "x0", "fun", "x1", "c0"]],
    )
    first, *others = (analyze(each, (-4, 6), LIMITS) for each in sources)
    assert first.constraint_values.shape == (2,)
    for other in others:
        assert_same(other, first)
    assert analyze(frame, (-4, 6)).x.size == 2


def test_earlier_data_must_have_the_rows(plain):
    rows = plain.evaluations
    for source in ((rows.x, rows.fun), rows.to_frame().drop(columns=["c0", "c1"])):
        with pytest.raises(InputError, match="lack the rows"):
            solver(evaluations=source)
    with pytest.raises(InputError, match=r"have 2 noisy row.*limits for 1"):
        solver(evaluations=rows, constraints=ExpectationConstraint([0]))
    with pytest.raises(InputError, match=r"rows must have shape \(20, k\)"):
        solver(evaluations=(rows.x, rows.fun, rows.constraints.T))
    assert solver(evaluations=rows, constraints=()).result().evaluations.constraints.size == 0


def test_truths_and_empty_cells(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("a;fun;c0\n1;2,5;TRUE\n2;3;falsch\n3;;TRUE\n4;5;\n5;failed;\n6;1;#N/A\n")
    table = read_table(path, noisy=True)
    np.testing.assert_array_equal(table.rows.constraints[:, 0], [1, 0, np.nan, np.nan])
    assert table.pending[:, 0].tolist() == [3, 4]
    frame = pd.DataFrame({"a": [1, 2], "fun": [1, 2], "c0": [True, False]})
    assert read_table(frame, noisy=True).rows.constraints.tolist() == [[1], [0]]
