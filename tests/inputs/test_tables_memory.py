"""Tables in DataFrames, arrays and `Evaluations`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dfssqp_fast import InputError
from dfssqp_fast.core.evaluations import Evaluations
from dfssqp_fast.inputs.tables import read_table

X = np.array([[1.0, 2.0], [np.nan, 0.0], [3.0, 4.0]])
Y = np.array([5.0, 6.0, np.nan])
FRAME = pd.DataFrame({"b": X[:, 1], "why": ["hot", None, "cold"], "a": X[:, 0], "fun": Y})
SOURCES = {
    "frame": FRAME,
    "nullable frame": FRAME.convert_dtypes(),
    "frame of text": FRAME.astype(str),
    "indexed frame": FRAME.set_index(["a", "b"]),
    "arrays": (X, Y),
    "lists": [X.tolist(), Y[:, None].tolist()],
    "frame and series": (FRAME[["b", "a"]], FRAME["fun"]),
    "unlabelled frame": (pd.DataFrame(X), Y),
    "labelled points": ([row for _, row in FRAME[["b", "a"]].iterrows()], Y),
    "unlabelled evaluations": Evaluations.of(X, Y),
    "labelled evaluations": Evaluations.of(X[:, ::-1], Y, ("b", "a")),
}


@pytest.mark.parametrize("form", SOURCES)
def test_nan_is_a_failed_value_or_an_incomplete_point(form):
    table = read_table(SOURCES[form], ("a", "b"), 2)
    assert table.rows.names == ("a", "b") and table.rows.x.tolist() == [[1, 2], [3, 4]]
    assert_array_equal(table.rows.fun, [5, np.nan])
    assert table.incomplete == 1 and table.pending.shape == (0, 2)


def test_the_variables_of_a_frame_are_its_columns_of_numbers():
    frame = FRAME.reset_index().assign(on=pd.Timestamp("2024-03-01"), checked=True)
    assert read_table(frame).rows.names == ("b", "a")


def test_flat_points():
    assert read_table(([1, 2], [3, 4])).rows.x.tolist() == [[1], [2]]
    assert read_table(([1, 2], [3]), d=2).rows.x.tolist() == [[1, 2]]
    assert read_table(([], []), d=3).rows.x.shape == (0, 3)
    assert read_table((pd.Series([1, 2], name="dose"), [3, 4])).rows.names == ("dose",)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (FRAME, "x0 has no labels"),
        ((FRAME[["a", "b"]], Y), "x0 has no labels"),
        (SOURCES["labelled evaluations"], "x0 has no labels"),
        ((X[:, :1], Y), "have 1 variables, but the problem has 2"),
        ((X, Y[:2]), "X has 3 rows, but y has 2"),
        ((X, X), "y must hold one number for each point"),
        (([[1, 2], [3]], [1, 2]), "X must hold a row of numbers"),
        ((pd.DataFrame(X), FRAME["fun"][::-1]), "different orders"),
        (pd.DataFrame({"x0": [1], "x1": [2], "fun": ["soon"]}), "row 0, column 'fun': 'soon'"),
        (X, "must be a path"),
    ],
)
def test_a_source_that_does_not_fit_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        read_table(source, d=2)
