"""The statements agree with their recorded solutions, and with the published ones."""

import numpy as np
import pytest

from benchmarks.accuracy import truth
from dfssqp_fast import problems
from dfssqp_fast.problems import _STATEMENTS

# Optimal values from Hock and Schittkowski (1981).
PUBLISHED = {
    "HS4": 8 / 3,
    "HS5": -np.sqrt(3) / 2 - np.pi / 3,
    "HS12": -30,
    "HS14": 9 - 2.875 * np.sqrt(7),
    "HS21": -99.96,
    "HS24": -1,
    "HS32": 1,
    "HS35": 1 / 9,
    "HS36": -3300,
    "HS41": 52 / 27,
    "HS43": -44,
    "HS62": -26272.51448,
    "HS63": 961.7151721,
    "HS65": 0.9535288567,
    "HS66": 0.5181632741,
    "HS71": 17.0140173,
    "HS76": -4.681818181,
}


@pytest.mark.parametrize("name", problems.names("regular") + problems.names("bounded"))
def test_the_recorded_solution_is_a_strict_minimiser(name):
    problem = problems.get(name)
    found = truth.descend(_STATEMENTS[name], problem.x_star + 1e-3)
    assert problem.regular
    np.testing.assert_allclose(found.x, problem.x_star, atol=1e-9)
    np.testing.assert_allclose(found.multipliers, problem.lambda_star, atol=1e-7)
    assert found.value == pytest.approx(problem.f_star, abs=1e-9)
    assert problem.f_star == pytest.approx(PUBLISHED.get(name, problem.f_star), rel=1e-8)


@pytest.mark.parametrize("name", problems.names("degenerate"))
def test_a_degenerate_solution_is_stationary_but_not_strict(name):
    problem, statement = problems.get(name), _STATEMENTS[name]
    x = problem.x_star
    residual = truth.derivative(problem.f, x) + problem.lambda_star @ truth.rows_jacobian(
        statement, x
    )
    np.testing.assert_allclose([*residual, *problem.c(x)], 0, atol=1e-12)
    assert not problem.regular
    assert truth.descend(statement, x) is None


@pytest.mark.parametrize("name", ["HS42", "LUKVLE6"])
def test_the_compiled_functions_are_the_plain_ones(name):
    problem = problems.get(name)
    x = problem.x0 + np.linspace(0, 1, problem.x0.size)
    assert problem.fun(x, (0.0,) * x.size) == pytest.approx(problem.f(x))
    assert problem.constraints(x) == pytest.approx(problem.c(x))


def test_inequalities_and_bounds_come_in_scipys_forms():
    problem = problems.get("hs71")
    assert list(problem.constraints.lb) == [0, 0]
    assert list(problem.constraints.ub) == [0, np.inf]
    assert (list(problem.bounds.lb), list(problem.bounds.ub)) == ([1] * 4, [5] * 4)
    assert problems.get("HS4").constraints == ()
    assert problems.get("HS42").bounds is None


def test_changing_one_problems_arrays_leaves_the_next_alone():
    problem = problems.get("HS42")
    problem.x0[:] = problem.x_star[:] = 9
    assert problems.get("HS42").x0[0] == 1
    assert problems.get("HS42").x_star[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "MARATO"}, "Did you mean MARATOS"),
        ({"name": "HS42", "noise": "white"}, "common, independent, table1"),
        ({"name": "HS42", "sigma2": -1}, "sigma2"),
        ({"name": "HS42", "sigma2": np.nan}, "sigma2"),
        ({"name": "HS42", "sigma2": "0.1"}, "sigma2"),
    ],
)
def test_a_bad_request_says_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        problems.get(**arguments)


def test_an_unknown_suite_is_refused():
    with pytest.raises(ValueError, match="paper, regular"):
        problems.names("easy")
