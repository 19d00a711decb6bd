import json
import os
import signal
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from dfssqp_fast import CheckpointError, Solver, Status
from dfssqp_fast.checkpoint import archive
from dfssqp_fast.checkpoint.codec import Encoder, decode
from dfssqp_fast.checkpoint.versions import current_version
from dfssqp_fast.session.saving import SAVE_GROWTH
from dfssqp_ref import Config, UniformMagnitude
from tests.cases import (
    MODEST,
    SHORT,
    START,
    Spy,
    answer,
    assert_same,
    assert_solved,
    bowl,
    draw,
    each_method,
    finish,
    line,
    noisy,
    plain_run,
    python,
    seeded_options,
    solve_base,
    solve_seeded,
    solve_short,
    tilted,
)
from tests.sizes import examples


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def load(path, **options):
    return Solver.load(path, constraints=line, sample=draw, **options)


@pytest.mark.parametrize(
    "changes",
    [
        {"max_evals": SHORT},
        {"method": "batch"},
        {"config": Config.paper(), "max_evals": 160},
        {
            "method": "batch",
            "bounds": [(0.6, 9), (0, None)],
            "constraints": {"type": "ineq", "fun": line},
        },
        {"constraints": lambda x: x @ x + 1},
    ],
    ids=["default", "batch", "paper", "bounded", "infeasible"],
)
def test_a_run_reloaded_at_every_step_is_the_same_run(changes, path):
    def load(path):
        return Solver.load(path, constraints=options["constraints"], sample=draw)

    options = seeded_options(max_evals=1200) | changes
    solver = Solver(START, **options)
    while not solver.done:
        solver.save(path)
        solver = load(path)
        values = answer(solver.ask())
        solver.save(path)
        solver = load(path)
        solver.tell(values)
    solver.save(path)
    assert_same(load(path).result(), solve_seeded(**options))


@each_method
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_after_an_exception_no_value_is_paid_for_twice(method, kind, path):
    options = method | {"max_evals": 3 * method["max_evals"]}
    at, error = options["max_evals"] * 5 // 6, kind()
    expected, f = plain_run(**options), Spy(tilted, at, error)
    with pytest.raises(kind) as caught:
        solve_seeded(f, checkpoint=path, **options)
    assert caught.value is error
    in_memory = error.dfssqp_solver
    assert in_memory.nfev == load(path).result().nfev == f.calls == at - 1
    assert_same(finish(load(path)), expected)
    assert_same(solve_seeded(f, checkpoint=path, **options), expected)
    assert f.calls == expected.nfev
    with pytest.warns(UserWarning, match="Another run has written.*without a checkpoint"):
        assert_same(in_memory.run(tilted), expected)


KILLED_RUN = """
import os, signal, sys
from dfssqp_fast.checkpoint import archive
from tests.cases import *

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

def fun(x, xi):
    calls.append(1)
    if len(calls) == budget * 2 // 3 and sys.argv[3] == "evaluating":
        die()
    if len(calls) == budget // 2 and sys.argv[3] == "saving":
        archive.os.fsync = lambda file: (os.ftruncate(file, 100), die())
    return tilted(x, xi)

calls, budget = [], int(sys.argv[4])
config = None if sys.argv[2] == "default" else Config.paper()
solve_seeded(fun, config=config, max_evals=budget, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize(
    ("method", "moment", "budget"), [("default", "saving", 360), ("paper", "evaluating", 6000)]
)
def test_a_killed_run_resumes_to_the_same_result(method, moment, budget, path):
    process = python("-c", KILLED_RUN, path, method, moment, budget)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == -signal.SIGKILL, errors
    options = {"config": None if method == "default" else Config.paper(), "max_evals": budget}
    # However the clock has timed the saves, one falls due as the calls grow.
    assert SAVE_GROWTH * load(path).nfev + 100 > 0.4 * budget
    assert_same(solve_seeded(checkpoint=path, **options), solve_seeded(**options))
    assert [each.name for each in path.parent.iterdir()] == [path.name]


def test_a_slow_batch_is_saved_before_it_ends(path, monkeypatch):
    saved = []
    # Each evaluation takes two seconds by this clock, and a save none, however slow the disk.
    monkeypatch.setattr("dfssqp_fast.session.saving.monotonic", lambda: 2.0 * len(saved))

    def slow(x, xi):
        saved.append(load(path).nfev)
        if len(saved) == 3:
            raise StopAsyncIteration
        return tilted(x, xi)

    with pytest.raises(StopAsyncIteration):
        solve_seeded(slow, checkpoint=path)
    assert saved[:2] == [0, 1]


def test_ask_and_tell_can_each_run_in_a_process_of_their_own(path):
    def reopen():
        return Solver(START, **seeded_options(checkpoint=path, max_evals=SHORT))

    while not reopen().done:
        values = answer(reopen().ask())
        reopen().tell(values)
    assert_same(reopen().result(), plain_run())


@each_method
def test_a_finished_run_is_returned_as_it_is_or_given_more_budget(method, path):
    f, larger = Spy(tilted), 4 * method["max_evals"]
    first = solve_seeded(f, checkpoint=path, **method)
    again = method | {"checkpoint": path, "rng": None}
    assert_same(solve_seeded(f, **again | {"max_evals": None}), first)
    assert f.calls == first.nfev
    assert not load(path, max_evals=larger).done
    more = solve_seeded(f, **again | {"max_evals": larger})
    in_memory = Solver(START, **seeded_options(**method))
    in_memory.run(tilted)
    in_memory.set_budget(larger)
    assert_same(more, in_memory.run(tilted), counts=("nit", "nfev"))
    assert 7 / 8 * larger < more.nfev == f.calls <= larger
    assert more.seed == first.seed == 7


def test_a_finished_run_can_be_read_where_its_objective_does_not_work(path):
    expected = solve_short(checkpoint=path)
    with pytest.warns(UserWarning, match="could not be confirmed: ZeroDivisionError"):
        assert_same(solve_short(lambda x, xi: 1 / 0, checkpoint=path), expected)


def test_load_restores_all_that_is_not_a_function(path):
    def f(x, seed):
        return x @ x + 0.01 * x[0] * (seed % 3 - 1)

    x0 = pd.Series({"a": 2, "b": 3, "c": 4})
    options = {"bounds": [(0, 9), (1, None), (4, 4)], "x_scale": [1, 2, 3], "sample": "seed"}
    solver = Solver(x0, constraints=lambda x: line(x) - 1, max_evals=SHORT, **options)
    solver.save(path)
    result = Solver.load(path, constraints=lambda x: line(x) - 1).run(f)
    assert_same(result, solver.run(f))
    assert result.names == ("a", "b", "c")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The bytes of a finished run's checkpoint."""
    path = tmp_path_factory.mktemp("finished") / "run.ckpt"
    solve_short(checkpoint=path)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"x0": [2, 4]}, "x0"),
        ({"x0": [2, 3, 4]}, "number of variables it has 2"),
        ({"bounds": (0, 9)}, "lower bounds"),
        ({"constraints": ()}, "number of constraints it has 1"),
        ({"constraints": lambda x: line(x) - 1}, "constraints at x0"),
        ({"constraints": lambda x: 2 * x[0]}, "its constraints gave"),
        ({"sample": "seed"}, "sample"),
        ({"sample": lambda rng: 2 * draw(rng)}, "its objective gave"),
        ({"config": Config()}, "config"),
        ({"rng": 8}, "seed"),
        ({"fun": lambda x, xi: tilted(x - 2, xi)}, "its objective gave"),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused_and_left_alone(changes, named, path, finished):
    path.write_bytes(finished)
    with pytest.raises(CheckpointError, match=f"another problem.*{named}"):
        solve_seeded(checkpoint=path, **changes)
    assert path.read_bytes() == finished


def test_noise_does_not_hide_another_objective_nor_condemn_a_rewritten_one(path):
    solve_base(checkpoint=path)
    with pytest.raises(CheckpointError, match="another problem"):
        solve_base(noisy(lambda x: bowl(x - 2)), checkpoint=path)
    assert_solved(solve_base(noisy(lambda x: x @ x, seed=1), checkpoint=path, max_evals=2 * MODEST))


def test_a_sample_that_ignores_its_generator_does_not_condemn_a_rewritten_objective(path):
    stream = np.random.default_rng(0)
    options = {"sample": lambda _: draw(stream), "checkpoint": path}
    first = solve_short(**options)
    assert_same(solve_short(lambda x, xi: tilted(x, xi), **options), first)


def test_a_damaged_file_is_refused_and_left_alone(path, finished):
    whole = finished
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    np.savez(path.with_suffix(".npz"), x=1)
    foreign = path.with_suffix(".npz").read_bytes()
    for content in (b"", whole[:10], whole[:middle], whole[:-1], flipped, foreign, b"x0 = 1\n"):
        path.write_bytes(content)
        with pytest.raises(CheckpointError, match="truncated, damaged or not a dfssqp"):
            solve_seeded(checkpoint=path)
        assert path.read_bytes() == content


def write_document(path, version=1, state=None):
    document = {"format": archive.FORMAT, "version": version, "state": state}
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("state.json", json.dumps(document))
        file.writestr("arrays.bin", b"")


def test_a_newer_version_is_refused_by_its_number(path):
    write_document(path, version=99)
    with pytest.raises(CheckpointError, match=r"version 99.*Upgrade"):
        load(path)


@pytest.mark.parametrize(
    "name", ["pathlib:Path", "dfssqp_fast.api.solver:Path", "dfssqp_fast.api.solver:Solver"]
)
def test_a_file_can_name_no_class_but_our_records(name, path):
    write_document(path, version=current_version(), state={"record": name, "fields": {}})
    with pytest.raises(CheckpointError, match="unknown class"):
        load(path)


def test_an_oversized_file_is_refused_before_it_is_read(path, monkeypatch):
    Solver(START, **seeded_options()).save(path)
    monkeypatch.setattr(archive, "MAX_CHECKPOINT_BYTES", 100)
    with pytest.raises(CheckpointError, match="the limit is 100"):
        load(path)


def test_a_path_that_cannot_be_written_fails_before_any_evaluation(tmp_path):
    f = Spy(tilted)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        solve_seeded(f, checkpoint=tmp_path / "missing" / "run.ckpt")
    assert f.calls == 0


def test_a_disk_that_fills_up_costs_neither_the_run_nor_the_last_checkpoint(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    def callback(x):
        monkeypatch.setattr(archive.os, "fsync", full)

    with pytest.warns(UserWarning, match="could not be updated.*No space"):
        assert_same(solve_short(checkpoint=path, callback=callback), plain_run())
    assert_same(finish(load(path)), plain_run())


leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**130), 2**130),
    st.floats(),
    st.text(),
    st.lists(st.floats(), min_size=16, max_size=17).map(tuple),
    st.sampled_from([Status.BIASED, Config.paper(), Config(max_step=2.0, hessian=False)]),
    arrays.arrays(
        st.sampled_from(["f8", "i8", "u8", "?"]), arrays.array_shapes(min_dims=0, min_side=0)
    ),
)
states = st.recursive(
    leaves,
    lambda s: st.lists(s) | st.lists(s).map(tuple) | st.dictionaries(st.text(), s),
    max_leaves=8,
)


def through_json(state):
    encoder = Encoder()
    text = json.dumps(encoder.encode(state), allow_nan=False)
    return decode(json.loads(text), b"".join(encoder.blocks))


@examples(100)
@given(states)
def test_any_state_comes_back_as_it_was(state):
    with np.printoptions(floatmode="unique"):
        assert repr(through_json(state)) == repr(state)


def test_laws_and_array_layouts_come_back():
    config = Config(law=UniformMagnitude(0.5, 1.5))
    matrix = np.arange(6.0).reshape(2, 3).T
    config_again, matrix_again = through_json([config, matrix])
    assert config_again == config
    assert np.array_equal(matrix_again, matrix) and matrix_again.strides == matrix.strides
    assert matrix_again.flags.writeable
