"""The quadratic programme never drops an inequality."""

import numpy as np
from numpy.testing import assert_allclose

from dfssqp_fast.methods.geometry import subproblem
from dfssqp_fast.methods.geometry.linearisation import Linearisation
from dfssqp_fast.methods.geometry.subproblem import Quadratic, least_move, solve_subproblem

DOWNHILL = Quadratic(np.array([-1.0, -5.0]), np.eye(2))
"""Least at (1, 5)."""


def at_the_origin(least_x0):
    """A row that asks for x₀ ≥ `least_x0`, and the bounds x₀ ≤ 2 and x₁ ≤ 3."""
    lower, upper = np.array([least_x0, -np.inf, -np.inf]), np.array([np.inf, 2.0, 3.0])
    return Linearisation(np.zeros(2), np.zeros(1), np.array([[1.0, 0.0]]), lower, upper)


def test_a_programme_worked_by_hand():
    found = solve_subproblem(at_the_origin(1.5), DOWNHILL)
    assert_allclose(found.move, [1.5, 3])
    assert_allclose(found.multipliers, [-0.5, 0, 2])
    assert found.sides.tolist() == [-1, 0, 1]


def test_rows_that_contradict_each_other_leave_the_rest_in_force():
    at = at_the_origin(4.0)
    assert least_move(at, at.point, at.values) is None
    found = solve_subproblem(at, DOWNHILL)
    assert_allclose(found.move, [1, 3])
    assert found.sides.tolist() == [0, 0, 1]


def test_no_step_is_taken_if_the_solver_fails(monkeypatch):
    monkeypatch.setattr(subproblem.daqp, "solve", lambda *args, **kwargs: (None, None, -2, {}))
    assert solve_subproblem(at_the_origin(-1.0), DOWNHILL).move.tolist() == [0, 0]
