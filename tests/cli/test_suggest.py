"""`dfssqp suggest`."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from dfssqp_fast import InputError
from dfssqp_fast.cli import main
from dfssqp_fast.cli.formulas import read_inequality

BOUNDS = "--bounds", "a=-3:3", "--bounds", "b=0:10"


@pytest.fixture
def suggest(tmp_path, capsys):
    """From a DataFrame or a file's text, to the exit status, the points and the standard error."""

    def suggest(table, *words):
        path = tmp_path / "runs.csv"
        text = table if isinstance(table, str) else table.to_csv(index=False)
        path.write_text(text)
        status = main(["suggest", str(path), *words])
        out, err = capsys.readouterr()
        assert path.read_text() == text
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return suggest


def measured(points, rng):
    bowl = (points["a"] - 1) ** 2 + 0.3 * (points["b"] - 3) ** 2
    return points.assign(fun=bowl + 0.1 * rng.standard_normal(len(points)))


def design(seed, n=60):
    rng = np.random.default_rng(seed)
    return measured(pd.DataFrame({"a": rng.uniform(-3, 3, n), "b": rng.uniform(0, 10, n)}), rng)


def estimate(err, name):
    return [float(each) for each in re.search(rf"^{name} +(.*)$", err, re.M)[1].split()[:4]]


def test_eight_rounds_of_eight_points_solve_a_bowl(suggest, seed):
    rng, rounds = np.random.default_rng(seed), []
    for _ in range(9):
        status, points, err = suggest(pd.concat(rounds) if rounds else "a,b,fun\n", *BOUNDS)
        assert status == 0 and list(points) == ["a", "b"] and len(points.drop_duplicates()) == 8
        assert points["a"].between(-3, 3).all() and points["b"].between(0, 10).all()
        rounds.append(measured(points, rng))
    for name, truth in {"a": 1, "b": 3}.items():
        value, stderr, low, high = estimate(err, name)
        assert abs(value - truth) <= 5 * stderr < 0.4 and low < value < high


@pytest.mark.parametrize("rows", [0, 60])
def test_pending_points_are_not_suggested_again(suggest, rows, seed):
    table = design(seed, rows)
    first = suggest(table, *BOUNDS)[1]
    assert first.equals(suggest(table, *BOUNDS)[1])
    assert not first.equals(suggest(table, *BOUNDS, "--seed", "1")[1])
    _, second, err = suggest(pd.concat([table, first]), *BOUNDS)
    assert "8 rows are pending" in err
    assert len(pd.concat([first, second]).drop_duplicates()) == 16


@pytest.mark.parametrize("rows", [0, 60])
def test_every_point_meets_the_constraints(suggest, rows, seed):
    limits = "--constraint", "3a + b = 2", "--constraint", "-1 <= a/2 <= 0.25"
    _, points, err = suggest(design(seed, rows), *BOUNDS, *limits)
    assert len(points) == 8 and points["a"].between(-2, 0.5 + 1e-9).all()
    np.testing.assert_allclose(3 * points["a"] + points["b"], 2, atol=1e-9)
    if rows:
        value, stderr, *_ = estimate(err, "a")
        assert abs(value - 0.1 / 3.7) <= 5 * stderr


def test_a_maximised_column_gives_the_same_points_and_keeps_its_sign(suggest, seed):
    table = design(seed).assign(fun=lambda frame: frame["fun"] - 50)
    _, points, err = suggest(table, *BOUNDS)
    flipped = table.assign(Yield=-table["fun"], notes="ok").drop(columns="fun")
    _, again, other = suggest(flipped, *BOUNDS, "--objective", "yield", "--maximize")
    assert again.equals(points) and estimate(other, "a") == estimate(err, "a")
    assert estimate(other, "yield")[0] == -estimate(err, "fun")[0] == pytest.approx(50, abs=0.5)


def test_a_label_stays_text(suggest):
    _, points, _ = suggest("'=a,'-b,fun\n", "--bounds", "=a=0:1", "--bounds=-b=0:1")
    assert list(points) == ["'=a", "'-b"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--bounds", "a=1"], "two finite numbers"),
        (["--bounds", "a=0:inf"], "two finite numbers"),
        (["--bounds", "a=1:0"], "crossed"),
        (["--bounds", "c=0:1"], "c"),
        (["--bounds", "a=0:1", "--bounds", "A=0:1"], "another column"),
        ([*BOUNDS, "-n", "-1"], "-n must be"),
        ([*BOUNDS, "--constraint", "a + b >= 20"], "No point meets"),
        ([*BOUNDS, "--objective", "cost"], "cost"),
    ],
)
def test_bad_input(suggest, words, named):
    status, points, err = suggest("a,b,fun\n", *words)
    assert (status, points) == (2, None) and named in err


@pytest.mark.parametrize(
    ("text", "row", "lower", "upper"),
    [
        ("a + 2*flow (l/h) <= 3", [1, 2], -np.inf, 3),
        ("2A − 1e-1 ≥ Flow (l/h)/4", [2, -0.25], 0.1, np.inf),
        ("3(a - 1) == -flow (l/h)", [3, 1], 3, 3),
    ],
)
def test_formulas(text, row, lower, upper):
    matrix, *limits = read_inequality(text, ("a", "flow (l/h)"))
    np.testing.assert_allclose([*matrix[0], *np.ravel(limits)], [*row, lower, upper])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a * b <= 1", "not linear"),
        ("a**2 <= 1", "not linear"),
        ("a + c <= 1", "names 'c'"),
        ("ab <= 1", "names 'ab'"),
        ("a + b", "no <="),
        ("a != 1", "no <="),
        ("a <= 1,5", "no <="),
        ("1 <= 2", "a variable"),
        ("a + <= 2", "not a formula"),
        ("(" * 3000 + "a", "not a formula"),
    ],
    ids=lambda text: text[:12],
)
def test_what_is_not_a_linear_constraint_is_refused(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_inequality(text, ("a", "b"))
