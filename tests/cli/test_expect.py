"""Noisy rows on the command line."""

import json
import re
import sys

import numpy as np
import pytest

from dfssqp_fast import InputError, cli
from dfssqp_fast.cli.formulas import read_expectation

INF = np.inf
BOUNDS = ["--bounds", "a=-2:2", "--bounds", "b=-2:2", "--objective", "cost"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("wait<=5", ("wait", -INF, 5)),
        (" mean wait (s) ≥ −1e-2 ", ("mean wait (s)", -0.01, INF)),
        ("5 > wait", ("wait", -INF, 5)),
        ("2<=p95<=5", ("p95", 2, 5)),
        ("wait=2:5", ("wait", 2, 5)),
        ("wait == .5", ("wait", 0.5, 0.5)),
    ],
)
def test_limits_as_they_are_typed(text, expected):
    assert read_expectation(text) == expected


@pytest.mark.parametrize("text", ["wait", "wait<=", "wait<=1,5", "<=5", "5<=wait<=2", "wait<2:5"])
def test_bad_limits(text):
    with pytest.raises(InputError, match="--expect"):
        read_expectation(text)


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-2, 2, (2, 70))
    cost, total = np.array([a * a + b * b, a + b]) + 0.02 * rng.standard_normal((2, 70))
    lines = [",".join(map(str, row)) for row in zip(a, b, total, cost, strict=True)]
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(["a,b,Total,cost", *lines, "1,1,2,", "0,1,,1"]))
    return str(path)


def suggest(capsys, table, *arguments, status=0):
    assert cli.main(["suggest", table, *BOUNDS, "-n", "3", *arguments]) == status
    return capsys.readouterr()


def test_the_answer_shows_the_rows(table, capsys):
    out, err = suggest(capsys, table, "--expect", "total>=1", "--expect", "total<=3")
    assert len(out.splitlines()) == 4 and "2 rows are pending" in err
    assert float(re.search(r"\na +(\S+)", err)[1]) == pytest.approx(0.5, abs=0.05)
    assert re.search(r"\ntotal +1\.0000 .* 1 to 3: binds", err)
    _, err = suggest(capsys, table, "--expect", "total>=1", "--confidence", "0.99")
    assert float(re.search(r"\ntotal +(\S+)", err)[1]) > 1


def test_a_limit_that_is_not_met_still_gets_points(table, capsys):
    out, err = suggest(capsys, table, "--expect", "total>=9")
    assert len(out.splitlines()) == 4 and "violated" in err and "'total'" in err


def test_a_bare_header(tmp_path, capsys):
    (path := tmp_path / "runs.csv").write_text("a,b,cost,wait\n")
    out, err = suggest(capsys, str(path), "--expect", "wait<=5")
    assert len(out.splitlines()) == 4 and "no answer yet" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--expect", "wait<=5"], "no column 'wait'"),
        (["--expect", "a<=1"], "no column 'a' of results"),
        (["--confidence", "0.9"], "needs a limit"),
        (["--expect", "total<=1", "--confidence", "95"], "0.5 to below 1"),
        (["--expect", "total<=1", "--expect", "total>=2"], "No number meets"),
        (["--expect", "total<=1", "--constraint", "a>=3"], "No point meets"),
    ],
)
def test_bad_options(arguments, message, table, capsys):
    assert message in suggest(capsys, table, *arguments, status=2).err


def test_a_problem_file(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (path := tmp_path / "problem.py").write_text(
        "from dfssqp_fast import ExpectationConstraint\n"
        "from tests.noisy_cases import draw as sample, simulate as fun\n"
        "x0, constraints = [2, 3], ExpectationConstraint(lb=0.5)\n"
    )
    cli.main(["solve", str(path), "--max-evals", "20", "--seed", "0", "--json"])
    document = json.loads(capsys.readouterr().out)
    assert len(document["constraint_values"]) == len(document["constraint_limits"]) == 2
