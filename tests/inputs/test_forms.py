"""Bounds and constraints in each of SciPy's forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from dfssqp_fast import InputError
from dfssqp_fast.inputs import make_task
from dfssqp_ref import Config
from tests.cases import START, Spy, assert_solved, bowl, line, noisy, solve_base

INF = np.inf


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (None, [-INF, -INF], [INF, INF]),
        ([], [-INF, -INF], [INF, INF]),
        (Bounds(0, 5), [0, 0], [5, 5]),
        (Bounds([0, -INF], [INF, 5]), [0, -INF], [INF, 5]),
        (Bounds(lb=1), [1, 1], [INF, INF]),
        ([(0, None), (None, 5)], [0, -INF], [INF, 5]),
        (np.array([[0, 4], [1, 5]]), [0, 1], [4, 5]),
        (zip([0, 1], [4, 5], strict=True), [0, 1], [4, 5]),
        (((i, 5) for i in range(2)), [0, 1], [5, 5]),
        ([(0, 5)], [0, 0], [5, 5]),
        ((0, None), [0, 0], [INF, INF]),
    ],
)
def test_forms_of_bounds(bounds, lower, upper):
    task = make_task(START, bounds=bounds)
    assert (task.lower.tolist(), task.upper.tolist()) == (lower, upper)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, 5), (4, 1)], r"x\[1\] are crossed.*4.0.*1.0"),
        ([(INF, INF), (0, 5)], r"x\[0\] are crossed"),
        ([(0, 5)] * 3, "pair for each of the 2 variables"),
        ([(0, 5), (0,)], "pair for each"),
        ([(0, 5), None], "pair for each"),
        ([(0, 5), (np.nan, 5)], "must hold real numbers"),
        (Bounds([0, 0, 0], 5), "has 3 entries"),
        ([(1, 1), (2, 2)], "fix every variable"),
        ("positive", "pair for each"),
    ],
)
def test_bad_bounds(bounds, message):
    with pytest.raises(InputError, match=message):
        make_task(START, bounds=bounds)


@pytest.mark.parametrize("x0", [[0, 1], [-3, 7]])
def test_a_start_on_or_beyond_the_edge_is_moved_inside(x0):
    f, c = Spy(noisy()), Spy(line)
    with pytest.warns(UserWarning, match=r"moved inside: x\[0\] from .* to 0.01") as caught:
        result = solve_base(f, x0, constraints=c, bounds=Bounds(0, 1))
    assert caught[0].filename.endswith("cases.py"), "the warning points at the caller"
    assert_solved(result)
    points = np.array(f.points + c.points)
    assert points.min() >= 0 and points.max() <= 1


@pytest.mark.parametrize(
    ("start", "limits", "move"),
    [
        (1, (1, 1 + 1e-6), "from 1 to 1.00000001"),
        (1e9, (1e9, None), "from 1000000000 to 1000000000.01"),
        (1e17, (None, 1e17), "from 1e+17 to 9.999999999999998e+16"),
        (0, (1e-9, 1e-9), "from 0 to 1e-09 (where its bounds fix it)"),
    ],
)
def test_the_warning_shows_a_move_however_small(start, limits, move):
    with pytest.warns(UserWarning) as caught:
        make_task([start, 0], bounds=[limits, (None, None)], x_scale=1)
    assert str(caught[0].message).endswith(f"x[0] {move}.")


LABELLED = pd.Series({"a": 1.5, "b": 15})


@pytest.mark.parametrize(
    ("bounds", "x_scale"),
    [
        ({"b": (10, 20), "a": (1, 2)}, {"b": 7, "a": 3}),
        (pd.Series({"b": (10, 20), "a": (1, 2)}), pd.Series({"b": 7, "a": 3})),
        (pd.DataFrame([(10, 20), (1, 2)], index=["b", "a"]), pd.Series([3, 7])),
    ],
)
def test_labelled_bounds_and_scales_are_matched_by_name(bounds, x_scale):
    task = make_task(LABELLED, bounds=bounds, x_scale=x_scale)
    assert np.array_equal([task.lower, task.upper, task.x_scale], [[1, 10], [2, 20], [3, 7]])


@pytest.mark.parametrize(
    ("labels", "fault"),
    [("ac", r"x0 has no \['c'\]"), ("a", r"no entry for \['b'\]"), ("aba", "repeated")],
)
def test_labels_that_do_not_match_are_named(labels, fault):
    with pytest.raises(InputError, match=f"labels of x_scale.*{fault}"):
        make_task(LABELLED, x_scale=pd.Series(1, index=list(labels)))


numbers = st.floats(-1e12, 1e12)


@pytest.mark.filterwarnings("ignore:x0 is on or outside")
@given(st.lists(st.tuples(numbers, numbers, numbers), min_size=1, max_size=4))
def test_the_door_calls_no_constraint_outside_the_bounds(triples):
    x0, *ends = np.array([*triples, (0, -1, 1)]).T
    lower, upper = np.sort(ends, axis=0)
    c, jac = Spy(np.sum), Spy(np.ones_like)
    constraint = NonlinearConstraint(c, 0, 0, jac=jac)
    task = make_task(x0, constraints=constraint, bounds=Bounds(lower, upper))
    assert np.all((lower <= c.points + jac.points) & (upper >= c.points + jac.points))
    assert task.x0.size == np.sum(lower < upper) and task.constraints.exact_rows.all()


def test_equal_bounds_fix_a_variable():
    f, c = Spy(noisy(lambda x: x @ x)), Spy(lambda x: x.sum() - 5)
    seen = []
    bounds = [(None, None), (4, 4), (0.75, None)]
    result = solve_base(f, [2, 4, 3], constraints=c, bounds=bounds, callback=seen.append)
    assert_solved(result, [0.25, 4, 0.75])
    assert {x[1] for x in [*f.points, *c.points, *seen, *result.history.x]} == {4}
    assert result.conf_int()[1].tolist() == [4, 4]
    assert result.cov.shape == (3, 3) and not result.joint_cov[1].any()
    assert [(each.kind, each.index, each.side) for each in result.active] == [("bound", 2, "lower")]
    rows = {row.split()[0]: row for row in result.summary().splitlines()}
    assert rows["x[1]"].endswith("fixed") and rows["x[2]"].endswith("at lower")


def test_the_paper_configuration_takes_fixed_variables_but_no_other_bounds():
    f = noisy(lambda x: x @ x)
    options = {"config": Config.paper(), "max_evals": 8000}
    result = solve_base(f, [2, 3, 4], bounds=[(None, None), (None, None), (4, 4)], **options)
    assert result.x == pytest.approx([0.5, 0.5, 4], abs=0.05)
    with pytest.raises(ValueError, match="bounds"):
        solve_base(bounds=Bounds(0, 5), **options)


def test_rows_keep_their_order_and_limits():
    constraints = [
        line,
        LinearConstraint(sparse.csr_array([[1, 2], [3, 4]]), [0, -INF], 9),
        {"type": "INEQ", "fun": lambda x, a: a * x[0], "args": (5,), "jac": lambda x, a: [a, 0]},
        NonlinearConstraint(lambda x: x**2, -1, [4, 5], jac=lambda x: sparse.diags_array(2 * x)),
        NonlinearConstraint(bowl, 2, 2, jac="3-point"),
    ]
    rows = make_task(START, constraints=constraints).constraints
    assert rows.lower.tolist() == [0, 0, -INF, 0, -1, -1, 2]
    assert rows.upper.tolist() == [0, 9, 9, INF, 4, 5, 2]
    assert rows.linear_rows.tolist() == [0, 1, 1, 0, 0, 0, 0]
    assert rows.exact_rows.tolist() == [0, 1, 1, 1, 1, 1, 0]
    assert rows.values(np.array([[1.0, 2.0]])).tolist() == [[2, 5, 11, 5, 1, 4, 5]]
    jacobian = [[0, 0], [1, 2], [3, 4], [5, 0], [2, 0], [0, 4], [0, 0]]
    assert rows.exact_jacobian(np.array([1.0, 2.0])).tolist() == jacobian


@pytest.mark.parametrize(
    ("constraint", "side", "multiplier"),
    [
        ({"type": "ineq", "fun": line}, "lower", -1),
        (LinearConstraint([1, 1], 1, 8), "lower", -1),
        (NonlinearConstraint(lambda x: -line(x), -INF, 0), "upper", 1),
    ],
)
def test_an_active_inequality_is_listed_with_its_multiplier(constraint, side, multiplier):
    result = solve_base(constraints=[constraint, {"type": "ineq", "fun": lambda x: 9 - x[0]}])
    assert_solved(result)
    (active,) = result.active
    assert (active.kind, active.index, active.side, active.certain) == ("constraint", 0, side, True)
    assert result.multipliers == pytest.approx([multiplier, 0], abs=0.05)
    assert f"at {side}" in result.summary()


def test_a_matrix_costs_no_constraint_call():
    result = solve_base(constraints=LinearConstraint([1, 1], 1, 1))
    assert_solved(result)
    assert result.ncev == 0


def test_a_wrong_jacobian_is_noticed_and_not_used():
    with pytest.warns(UserWarning, match="disagrees with its jac"):
        result = solve_base(constraints={"type": "eq", "fun": line, "jac": lambda x: [1, 1.1]})
    assert_solved(result)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "jac", "x0"),
    [
        (lambda x: x[0] ** 3, lambda x: [3 * x[0] ** 2, 0], [0, 0]),
        (lambda x: abs(x[0]), lambda x: [1, 0], [0, 0]),
        (lambda x: np.float32(1e3 + x[0]), lambda x: [1, 0], [0.5, 1]),
        (lambda x: np.exp(40 * x[0]), lambda x: [40 * np.exp(40 * x[0]), 0], [3, 1]),
        (lambda x: np.sin(x[0]) - np.sin(1), lambda x: [np.cos(x[0]), 0], [1, 1e9]),
    ],
)
def test_a_right_jacobian_is_trusted(fun, jac, x0):
    task = make_task(x0, constraints={"type": "eq", "fun": fun, "jac": jac})
    assert task.constraints.exact_rows.all()


def test_keep_feasible_is_not_silently_ignored():
    with pytest.warns(UserWarning, match="keep_feasible"):
        make_task(START, constraints=LinearConstraint([1, 1], 0, 9, keep_feasible=True))


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"fun": line}, "'type' of 'eq'"),
        ({"type": "eq", "func": line}, "needs 'fun'"),
        ([line, 3], r"constraints\[1\] must be a function"),
        (Bounds(0, 1), "Pass Bounds as bounds="),
        (LinearConstraint([1, 1, 1], 0, 0), "3 columns, but x0 has 2"),
        (NonlinearConstraint(line, 1, 0), "crossed"),
        (NonlinearConstraint(line, [0, 0], 1), "has 2 entries"),
        (lambda x, a: a, r"called as <lambda>\(x\)"),
        ({"type": "eq", "fun": line, "jac": lambda x: np.eye(2)}, r"Jacobian of shape \(1, 2\)"),
    ],
)
def test_bad_constraints(constraints, message):
    with pytest.raises(InputError, match=message):
        make_task(START, constraints=constraints)
