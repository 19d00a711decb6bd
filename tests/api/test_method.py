"""`method=` and `result.method`, at every entrance and in checkpoints."""

import json
import pickle
import shutil
import sys
import zipfile

import numpy as np
import pytest
import scipy.optimize

from dfssqp_fast import CheckpointError, InputError, Solver, minimize, replicate, scipy_method
from dfssqp_fast.cli import main
from dfssqp_ref import Config
from tests.cases import (
    SHORT,
    START,
    Spy,
    answer,
    assert_same,
    assert_solved,
    draw,
    finish,
    line,
    noisy,
    plain_run,
    seeded_options,
    solve_seeded,
    solve_short,
    tilted,
)
from tests.checkpoint.saved_phases import BUDGET, FOLDER

NAMED = ["model", "batch", "paper"]
each_named = pytest.mark.parametrize("method", NAMED)
each_with_a_config = pytest.mark.parametrize("method", ["batch", "paper"])
each_method = pytest.mark.parametrize("method", ["auto", *NAMED])


def chosen(method):
    """Options for a quick run that gets past the method's first phase."""
    return {"method": method, "max_evals": SHORT if method in ("auto", "model") else 2000}


@pytest.fixture(scope="module")
def configs():
    """A `Config` for each method that runs one."""
    return {"batch": solve_seeded(method="batch").config, "paper": Config.paper()}


@each_named
def test_the_result_names_its_method(method):
    result = solve_seeded(**chosen(method))
    assert result.method == method
    assert f"({method} method)" in result.summary()
    assert f"method: {method}" in repr(result)


@each_method
def test_a_run_that_has_not_begun_names_a_method_too(method):
    result = Solver(START, **seeded_options(method=method)).result()
    assert result.method in (("model", "batch") if method == "auto" else (method,))


def test_the_default_is_auto_which_names_the_method_that_answered():
    result = plain_run()
    assert result.method in ("model", "batch")
    assert_same(result, solve_short(method="auto"))


def test_paper_is_the_papers_config():
    result = solve_seeded(method="paper")
    assert result.config == Config.paper()
    assert_same(result, solve_seeded(config=Config.paper()))


@each_named
def test_every_entrance_takes_the_method(method):
    options = seeded_options(**chosen(method))
    others = [
        finish(Solver(START, **options)),
        replicate(tilted, START, n_runs=2, workers=2, **options)[0],
        scipy.optimize.minimize(
            tilted,
            START,
            method=scipy_method,
            constraints=options.pop("constraints"),
            options=options,
        ),
    ]
    expected = plain_run(**chosen(method))
    for result in others:
        assert result.method == method
        assert_same(result, expected)


def test_none_among_scipys_options_is_the_default():
    assert_same(
        scipy_method(tilted, START, **seeded_options(method=None, max_evals=SHORT)), plain_run()
    )


@each_with_a_config
def test_a_config_runs_under_a_method_that_agrees(method, configs):
    result = solve_seeded(config=configs[method])
    assert result.method == method
    assert_same(solve_seeded(config=configs[method], method=method), result)


def test_paper_does_not_replace_a_config():
    config = Config(max_step=0.5)
    assert solve_seeded(method="paper", config=config).config == config


@pytest.mark.parametrize(
    ("method", "runs"),
    [("batch", "paper"), ("paper", "batch"), ("model", "paper"), ("model", "batch")],
)
def test_a_method_that_contradicts_the_config_is_refused(method, runs, configs):
    with pytest.raises(InputError, match=f'method="{method}" contradicts config=.*"{runs}"'):
        solve_seeded(method=method, config=configs[runs])


@pytest.mark.parametrize(
    ("name", "likely"),
    [("modle", "model"), ("batched", "batch"), ("PAPER", "paper"), ("SLSQP", None)],
)
def test_an_unknown_name_is_refused_with_a_likely_match(name, likely):
    spy, ending = Spy(tilted), f' Did you mean "{likely}"\\?' if likely else ""
    with pytest.raises(InputError, match=f"method must be .*, not '{name}'.{ending}$"):
        solve_seeded(spy, method=name)
    assert spy.calls == 0


@pytest.mark.parametrize("method", [None, 1, ["batch"], np.array(["auto", "batch"]), Config()])
def test_a_method_that_is_no_name_is_refused(method):
    with pytest.raises(InputError, match="method must be"):
        solve_seeded(method=method)


def test_the_model_method_has_a_size_limit():
    with pytest.raises(InputError, match=r'101 free variables.* is 100\. method="batch"'):
        minimize(np.sum, np.ones(101), method="model")
    assert Solver(np.ones(101)).result().method == "batch"


@pytest.mark.parametrize("fixed", [0, 50])
def test_the_model_method_takes_100_free_variables(fixed):
    bounds = [(None, None)] * 100 + [(1, 1)] * fixed
    f = noisy(lambda x: x @ x)
    result = minimize(f, np.ones(100 + fixed), bounds=bounds, method="model", max_evals=220, rng=0)
    assert (result.method, result.nfev) == ("model", 220)
    assert result.x[:100] @ result.x[:100] < 50


def test_the_papers_refusal_points_to_the_option():
    with pytest.raises(InputError, match=r"cannot honour bounds.*method="):
        solve_seeded(method="paper", bounds=(-9, 9))


PROBLEM = f"""\
from tests.cases import START as x0, draw as sample, line as constraints, tilted as fun
max_evals = {SHORT}
"""


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Solves a file that ends with `lines`; returns the JSON, if any, and standard error."""
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def command(lines, *words):
        path = tmp_path / "problem.py"
        path.write_text(PROBLEM + lines)
        status = main(["solve", str(path), "--seed", "7", "--json", *words])
        out, err = capsys.readouterr()
        assert (status == 2) == (not out)
        return out and json.loads(out), err

    return command


@each_named
def test_the_command_takes_the_method_from_its_option_before_the_file(method, command):
    expected = solve_short(method=method)
    other = NAMED[NAMED.index(method) - 1]
    for document, _ in (
        command(f"method = {method!r}"),
        command(f"method = {other!r}", "--method", method),
    ):
        assert (document["method"], document["x"]) == (method, expected.x.tolist())


def test_the_command_refuses_an_unknown_method(command):
    document, err = command("", "--method", "bach")
    assert not document and 'Did you mean "batch"?' in err


@pytest.mark.parametrize(
    "lines",
    [
        "method = 'RK45'",
        "method = None",
        "def method(): pass",
        "import numpy; method = numpy.ones(2)",
        "methods = ['batch']",
    ],
)
def test_a_file_may_have_a_method_of_its_own(lines, command, recwarn):
    document, err = command(lines)
    assert document["x"] == plain_run().x.tolist()
    assert not err and not recwarn.list


def test_a_misspelt_method_in_a_file_draws_a_remark(command):
    document, err = command("method = 'papre'")
    assert document["method"] != "paper"
    assert 'Did you mean "paper"?' in err


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def save_midway(path, **changes):
    options = seeded_options(**changes)
    solver = Solver(START, **options)
    while solver.nfev < min(300, options["max_evals"] / 2) and not solver.done:
        solver.tell(answer(solver.ask()))
    solver.save(path)


def load(path):
    return Solver.load(path, constraints=line, sample=draw)


def recorded_method(path):
    with zipfile.ZipFile(path) as archive:
        document = json.loads(archive.read("state.json"))
    return document["state"]["dict"].get("method")


@each_method
def test_a_run_resumes_under_auto_or_its_own_method_and_keeps_it(method, path):
    expected = plain_run(**chosen(method))
    for given in {"auto", method}:
        save_midway(path, **chosen(method))
        assert_same(load(path).run(tilted), expected)
        assert_same(solve_seeded(checkpoint=path, **chosen(method) | {"method": given}), expected)
        assert recorded_method(path) == method


@pytest.mark.parametrize(
    ("saved", "given"),
    [(a, b) for a in ["auto", *NAMED] for b in NAMED if a != b],
)
def test_another_method_cannot_resume_a_run(saved, given, path):
    save_midway(path, **chosen(saved))
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=f'method="{saved}".*method="{given}"'):
        solve_seeded(checkpoint=path, method=given)
    assert path.read_bytes() == before


def test_paper_and_its_config_resume_each_other(path):
    spellings = [{"method": "paper"}, {"config": Config.paper()}]
    expected = solve_seeded(method="paper")
    for saved, given in (spellings, spellings[::-1]):
        save_midway(path, **saved)
        assert_same(solve_seeded(checkpoint=path, **given), expected)


@pytest.mark.parametrize(
    "saved", [{"config": Config.paper()}, {"config": Config(max_step=0.5), "method": "paper"}]
)
def test_a_config_must_be_given_again(saved, path):
    save_midway(path, **saved)
    with pytest.raises(CheckpointError, match="for config it has"):
        solve_seeded(checkpoint=path)


def test_each_replicated_run_resumes_with_its_method(tmp_path):
    options = seeded_options(n_runs=2, workers=1, checkpoint=tmp_path)
    replicate(tilted, START, method="paper", **options)
    assert [run.method for run in replicate(tilted, START, **options)] == ["paper", "paper"]


def test_a_method_that_this_version_lacks_is_refused(path):
    save_midway(path, method="batch")
    with zipfile.ZipFile(path) as archive:
        document, arrays = json.loads(archive.read("state.json")), archive.read("arrays.bin")
    document["state"]["dict"]["method"] = "fourth"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("state.json", json.dumps(document))
        archive.writestr("arrays.bin", arrays)
    with pytest.raises(CheckpointError, match="method 'fourth'"):
        load(path)


@pytest.fixture(scope="module")
def released():
    """`solve_seeded` by method, as pickled by the release that had no `method`."""
    return pickle.loads((FOLDER / "results-without-method.pickle").read_bytes())


def assert_as_released(result, expected):
    """To rounding, since the released run may come from another kind of processor."""
    assert (result.nit, result.nfev) == (expected.nit, expected.nfev)
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-7)
    np.testing.assert_allclose(result.stderr, expected.stderr, rtol=1e-4)


def test_batch_is_the_released_default(released):
    """Its calibration need not make the same calls, but its answer is as good."""
    result, expected = solve_seeded(method="batch", max_evals=BUDGET), released["batch"]
    np.testing.assert_allclose(result.x, expected.x, rtol=0, atol=expected.stderr.max())
    np.testing.assert_allclose(result.stderr, expected.stderr, rtol=0.05)
    assert result.success and result.nfev == pytest.approx(expected.nfev, rel=0.01)


@pytest.mark.parametrize("method", ["auto", "batch"])
def test_a_file_without_a_method_is_batch_and_stays_so(method, path, released):
    shutil.copy(FOLDER / "version-1-default.ckpt", path)
    assert recorded_method(path) is None
    result = solve_seeded(checkpoint=path, method=method, max_evals=BUDGET)
    assert_solved(result)
    assert_as_released(result, released["batch"])
    assert result.method == recorded_method(path) == "batch"


def test_a_file_without_a_method_runs_its_config(path):
    shutil.copy(FOLDER / "version-1-paper.ckpt", path)
    assert load(path).result().method == "paper"
    with pytest.raises(CheckpointError, match=r'method="paper".*method="batch"'):
        solve_seeded(checkpoint=path, method="batch", max_evals=BUDGET)
    assert solve_seeded(checkpoint=path, config=Config.paper(), max_evals=BUDGET).method == "paper"


@each_with_a_config
def test_a_result_pickled_without_a_method_still_works(method, released):
    result = released[method]
    assert "method" not in result
    assert result.method == method
    assert f"({method} method)" in result.summary()
    assert result.message[:20] in str(result)
    assert not hasattr(result, "methods")
