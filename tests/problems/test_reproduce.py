"""`dfssqp reproduce`: its derivatives, its verdicts, and the command from end to end."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import dfssqp_fast
from benchmarks.accuracy import truth
from dfssqp_fast import problems
from dfssqp_fast.cli import main
from dfssqp_fast.reproduce import comparison, paper
from dfssqp_fast.reproduce.derivatives import read_cubics, sampled_derivatives
from dfssqp_fast.reproduce.experiment import Measured, flops, free_coordinates, kkt_residuals
from dfssqp_fast.reproduce.paper import Cell
from dfssqp_ref import Config


def exact_jacobian(problem, x):
    return truth.derivative(lambda x: [problem.f(x), *problem.c(x)], x)


@pytest.mark.parametrize("name", problems.names("paper"))
def test_the_cubics_are_the_problems_functions(name, seed):
    problem = problems.get(name)
    x = np.random.default_rng(seed).normal(size=problem.x0.size)
    np.testing.assert_allclose(
        read_cubics(problem).jacobian(x), exact_jacobian(problem, x), atol=1e-11
    )
    assert kkt_residuals(problem, [problem.x_star], [problem.lambda_star])[0] < 1e-12
    assert kkt_residuals(problem, [problem.x_star], [problem.lambda_star + 1])[0] > 0.1


def test_sampled_derivatives_are_exact_but_for_the_papers_noise(seed):
    problem, rng = problems.get("BT9", sigma2=0.01), np.random.default_rng(seed)
    oracle = sampled_derivatives(problem, hessian=True)
    x, lam, xi = rng.normal(size=4), rng.normal(size=2), oracle.sample(rng)
    c, g, G, H = np.empty(2), np.empty(4), np.empty((2, 4)), np.empty((4, 4))
    oracle.fill(x, lam, xi, c, g, G, H, *oracle.args)

    noise, exact = 0.1 * np.array(xi), exact_jacobian(problem, x)
    hessian = np.diag([2 * lam[1] - 6 * x[0] * lam[0], 0, -2 * lam[0], -2 * lam[1]])
    np.testing.assert_allclose(c, problem.c(x))
    np.testing.assert_allclose(G, exact[1:])
    np.testing.assert_allclose(g - exact[0], noise[:4] + noise[4])
    np.testing.assert_allclose((H - hessian)[np.tril_indices(4)], noise[5:])
    np.testing.assert_array_equal(H, H.T)


def test_free_coordinates():
    free = {"MARATOS": [1], "BT1": [1], "BT9": [2, 3], "BYRDSPHR": [1, 2], "HS42": [1, 2, 3]}
    for name in problems.names("paper"):
        assert list(np.flatnonzero(free_coordinates(problems.get(name)))) == free.get(
            name, [*range(5)]
        )


def test_flops_by_hand():
    assert [flops(Cell("", 1, method), 2, 1) for method in paper.METHODS] == [72, 46, 111, 61]


def test_the_papers_table_is_whole_and_its_divergences_are_recognised():
    assert len(paper.table()) == 8 * 4 * 4
    diverged = {cell for cell, figures in paper.table().items() if figures.diverged}
    assert all(cell.hessian for cell in diverged)
    assert {cell for cell in diverged if not np.isnan(paper.table()[cell].error)} == {
        ("BT9", 0.01, "DF-Hess"),
        ("BT9", 0.01, "DB-Hess"),
        ("BT12", 0.01, "DB-Hess"),
    }


AS_PUBLISHED = Measured(
    runs=200,
    iterations=100_000,
    error=53.13e-4,
    error_stderr=0,
    coverage=100,
    length=1.17e-2,
    diverged=0,
    kkt_residual=0,
    primal_dual_error=0,
    flops=0,
    seconds=0,
)


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"error": 63e-4, "coverage": 94, "length": 1.06e-2}, "agrees"),
        ({"error": 64e-4}, "misses Err"),
        ({"coverage": 93.9, "length": 1.29e-2}, "misses Len and Cov"),
        ({"length": np.nan}, "misses Len"),
        ({"runs": 8, "error": 64e-4}, "agrees"),
        ({"iterations": 1000}, "not compared"),
        ({"diverged": 2}, "2 of our runs diverged"),
    ],
)
def test_verdicts(changes, verdict):
    cell = Cell("HS42", 0.01, "DF-Id")
    assert comparison.verdict(cell, replace(AS_PUBLISHED, **changes)) == verdict


def test_table1_noise_survives_a_python_driver():
    problem = problems.get("HS42", noise="table1")
    noise = []

    def fun(x, xi):
        value = problem.fun(x, xi)
        noise.append(value - problem.f(x))
        return value

    dfssqp_fast.minimize(
        **problem.arguments | {"fun": fun}, config=Config.paper(), max_iter=3, rng=0
    )
    noise = np.reshape(noise, (3, 4))
    assert np.all(noise != 0)
    np.testing.assert_allclose(noise, noise[:, :1] * [1, -1, 1, -1], atol=1e-12)


def test_the_command_meets_the_papers_widths_and_writes_its_files(tmp_path, capsys, seed):
    table, figure = tmp_path / "table.csv", tmp_path / "figure.png"
    command = (
        f"reproduce --quick --problems bt9 --sigma2 1e-4 --methods DF-Hess DB-Hess --seed {seed}"
    )
    assert main([*command.split(), "--csv", str(table), "--figure", str(figure)]) == 0

    assert "0 of our 16 runs diverged" in capsys.readouterr().out
    assert figure.read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["method"] for row in rows] == ["DF-Hess", "DB-Hess"]
    for row in rows:
        assert float(row["length"]) == pytest.approx(float(row["paper_length"]), abs=1e-4)
        # The mean of eight distances has a relative standard error of 0.19.
        assert 0.3 < float(row["error"]) / float(row["paper_error"]) < 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--runs", "0"], "--runs must be at least 1"),
        (["--figure", "figure.docx"], ".png"),
        (["--figure", "missing/figure.png"], "cannot write"),
        (["--csv", "missing/table.csv"], "table.csv"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", *options]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""
