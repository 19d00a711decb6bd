"""`dfssqp solve`."""

import json
import os
import sys

import pytest

from dfssqp_fast import problems
from dfssqp_fast.cli import main, problem_file
from tests.cases import python

PROBLEM = '''\
"""The naïve base case."""
from dataclasses import dataclass

@dataclass
class Noise:
    size: float = 0.1

def fun(x, xi):
    return x @ x + Noise().size * xi @ x

x0 = [2, 3]
constraints = lambda x: x[0] + x[1] - 1
sample = lambda rng: rng.standard_normal(2)
max_evals = 100
print("loaded")
'''


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    """Runs the command in a folder with problem.py; returns the status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def solve(*words, source=PROBLEM, problem="problem.py"):
        (tmp_path / "problem.py").write_bytes(source if type(source) is bytes else source.encode())
        return main(["solve", problem, "--seed", "1", *words]), *capsys.readouterr()

    return solve


def test_a_built_in_problem(solve):
    status, out, _ = solve("--json", "--alpha", "1e-6", problem="hs42")
    document = json.loads(out)
    assert status == 0 and document["success"] and document["status_name"] == "SOLVED"
    for (low, high), truth in zip(document["conf_int"], problems.get("HS42").x_star, strict=True):
        assert low - 1e-7 <= truth <= high + 1e-7
    assert "The known solution of HS42: (2, 2, 0.848528, 1.13137)" in solve(problem="HS42")[1]


def test_a_file_prints_a_summary_or_json_alone(solve):
    status, out, err = solve()
    assert (status, err) == (0, "loaded\n") and "std err" in out
    words = "--json", "--max-evals", "300"  # for a standard error of 0.004
    document = json.loads(solve(*words)[1])
    assert document["x"] == pytest.approx([0.5, 0.5], abs=0.02)
    assert (document["seed"], document["status"]) == (1, 0) and document["nfev"] <= 300
    assert json.loads(solve(*words, "--workers", "2")[1]) == document


def test_an_unsolved_problem_exits_with_1_and_strict_json(solve):
    status, out, _ = solve("--max-evals", "1e1", "--json")
    document = json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
    assert status == 1 and not document["success"] and document["nfev"] <= 10


def test_a_crash_exits_with_3_and_the_same_command_resumes(solve, tmp_path):
    crashing = PROBLEM.replace(
        "    return x @", "    assert next(calls) < 45, 'jam'\n    return x @"
    )
    crashing += "import itertools; calls = itertools.count()"
    status, out, err = solve("--checkpoint", "run.ckpt", source=crashing)
    assert (status, out) == (3, "")
    assert "AssertionError: jam" in err and "stopped after 45 evaluations" in err
    assert 'problem.py", line 9' in err and "dfssqp_fast" not in err
    assert solve("--checkpoint", "run.ckpt", "--json")[:2] == solve("--json")[:2]


@pytest.mark.parametrize("ending", ["sys.exit(0)", "def fun(x, xi): sys.exit()"])
def test_a_file_that_exits_is_not_taken_for_solved(ending, solve):
    status, out, err = solve(source=f"{PROBLEM}import sys\n{ending}")
    assert (status, out) == (3, "") and "SystemExit" in err


@pytest.mark.skipif(os.name != "posix", reason="calls the C library")
def test_what_programs_and_compiled_code_print_stays_out_of_the_json(tmp_path):
    chatter = "import ctypes, os; os.system('echo shell'); ctypes.CDLL(None).puts(b'compiled')"
    (tmp_path / "problem.py").write_text(PROBLEM + chatter, "utf-8")
    process = python("-m", "dfssqp_fast", "solve", tmp_path / "problem.py", "--json")
    out, err = process.communicate(timeout=300)
    assert json.loads(out)["nfev"] > 0
    assert err.split() == ["loaded", "shell", "compiled"]


def test_ctrl_c_exits_with_130(solve):
    assert solve(source=PROBLEM + "def fun(x, xi): raise KeyboardInterrupt")[0] == 130


def test_a_file_can_import_its_neighbours_and_be_plotted(solve, tmp_path):
    (tmp_path / "my_start_point.py").write_text("x0 = [1, 1]")
    assert solve("--plot", "run.svg", source=PROBLEM + "from my_start_point import x0")[0] == 0
    assert "<svg" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize(
    "source",
    [
        PROBLEM.encode("utf-8-sig"),
        PROBLEM.encode("utf-16"),
        b"\xfe\xff" + PROBLEM.encode("utf-16-be"),
        PROBLEM.encode("utf-32"),
        PROBLEM.replace("\n", "\r\n").encode(),
        PROBLEM.replace("\n", "\r").encode(),
        ("# coding: cp1252\n" + PROBLEM).encode("cp1252"),
    ],
    ids=["bom", "utf-16", "utf-16-be", "utf-32", "crlf", "cr", "declared"],
)
def test_any_marked_encoding_and_line_end(solve, source):
    words = "--json", "--method", "batch", "--max-evals", "1000"
    assert solve(*words, source=source) == solve(*words)


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        ([], {"problem": "HS422"}, "Did you mean HS42"),
        ([], {"problem": "absent.py"}, "absent.py"),
        ([], {"source": PROBLEM.encode("cp1252")}, "line 1, is not valid utf-8"),
        ([], {"source": PROBLEM.encode("utf-16-le")}, "without a byte-order mark"),
        ([], {"source": "x0 = [1,\n"}, "line 1, is not valid Python"),
        ([], {"source": ""}, "has no `fun`"),
        ([], {"source": PROBLEM.replace("def fun", "def objective")}, "`objective` but not `fun`"),
        ([], {"source": PROBLEM + "sample = None"}, "called as fun(x)"),
        (["--max-evals", "0"], {}, "max_evals must be"),
        (["--checkpoint", "problem.py"], {}, "not a dfssqp checkpoint"),
        (["--checkpoint", "absent/run.ckpt"], {}, "folder does not exist"),
        (["--plot", "run.doc"], {}, "--plot needs"),
        (["--sigma2", "1"], {}, "built-in problems only"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(solve, words, options, message):
    status, out, err = solve(*words, **options)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1] and "Traceback" not in err


def test_a_misspelt_name_is_pointed_out(solve):
    _, _, err = solve("--max-evals", "10", source=PROBLEM.replace("constraints =", "constraint ="))
    assert "defines `constraint` but not `constraints`" in err


def test_an_oversized_file_is_refused(solve, monkeypatch):
    monkeypatch.setattr(problem_file, "MAX_PROBLEM_FILE_BYTES", 100)
    assert "over the limit of 100 bytes" in solve()[2]


@pytest.mark.parametrize("command", [[], ["solve"], ["check"], ["reproduce"]])
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    assert capsys.readouterr().out.startswith("usage: dfssqp")
