"""`.ci/sweep` takes the code paths that it names, and lists what fails on them."""

import runpy

import pytest

from tests.cases import ROOT

LUCKY = """
import os
def test_sound(): pass
def test_lucky(): assert os.environ.get("PATH_TAKEN") != "2"
"""
PLUGIN = "def pytest_addoption(parser): parser.addoption('--seed')"


@pytest.fixture
def sweep():
    """The script's global names. To replace one of them changes what its functions do."""
    return runpy.run_path(str(ROOT / ".ci" / "sweep"))["main"].__globals__


def test_it_ends_with_the_failures_and_their_commands(sweep, tmp_path, capsys, monkeypatch):
    (tmp_path / "test_luck.py").write_text(LUCKY)
    (tmp_path / "conftest.py").write_text(PLUGIN)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTEST_ADDOPTS", "")
    sweep.update(ROOT=tmp_path, RUNS=sweep["RUNS"][:2])
    sweep["settings_of"] = lambda run: {"PATH_TAKEN": str(run.seed)}
    sweep["paths_taken"] = lambda settings: sweep["CodePaths"]([], [])
    assert sweep["main"](["test_luck.py"]) == 1
    assert capsys.readouterr().out.splitlines()[-4:] == [
        "Failures in 2 runs: 1",
        'passed  PATH_TAKEN="1" pytest --seed 1',
        'FAILED  PATH_TAKEN="2" pytest --seed 2',
        "    test_luck.py::test_lucky",
    ]
    assert sweep["failures_of"](1, {}, ["-k", "no_such"]) == ["pytest ended with the status 5"]


@pytest.mark.parametrize(
    ("has_it", "taken", "skipped"),
    [(True, ["Haswell"], ""), (False, None, "lacks AVX2"), (True, ["mkl"], "uses mkl regardless")],
)
def test_a_kernel_that_cannot_be_taken_is_skipped(sweep, capsys, has_it, taken, skipped):
    sweep["__cpu_features__"] = {"AVX2": has_it}
    sweep["paths_taken"] = taken and (lambda settings: sweep["CodePaths"](taken, []))
    assert sweep["blas_setting"]("Haswell") == ({} if skipped else {"OPENBLAS_CORETYPE": "Haswell"})
    assert skipped in capsys.readouterr().out


@pytest.mark.parametrize(
    ("before", "after", "is_taken"),
    [("X86_V4", "X86_V3", True), ("X86_V3", "X86_V3", False), ("X86_V4", "X86_V4", False)],
)
def test_features_are_disabled_only_if_that_changes_the_path(sweep, before, after, is_taken):
    sweep["__cpu_dispatch__"] = ["X86_V3", "X86_V4", "AVX512_ICL"]
    sweep["paths_taken"] = lambda settings: sweep["CodePaths"]([], [after if settings else before])
    setting = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL"}
    assert sweep["numpy_setting"](sweep["AVX512"]) == (setting if is_taken else {})


def test_the_probe_sees_numpy_fall_back_to_its_baseline(sweep):
    every_feature = {"NPY_DISABLE_CPU_FEATURES": " ".join(sweep["__cpu_dispatch__"])}
    targets = sweep["paths_taken"](every_feature).targets
    assert targets and all(target.startswith("baseline") for target in targets)
