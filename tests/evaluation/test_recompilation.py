"""A jitted function is solved as the user's own calls see it, whatever has changed since."""

import pickle
from types import ModuleType

import numba
import numpy as np
import pytest

from dfssqp_fast import minimize, replicate
from dfssqp_fast.core.recompilation import is_current
from tests import cases
from tests.sizes import in_full

X = np.array([5.0, 7.0])
bowl = numba.njit(cases.bowl)


def defined(body, inline="never"):
    """A jitted function c, and its globals, in which everything stands for 1."""
    scope = {"__name__": "script", "np": np, "numba": numba, "LEVEL": 1.0, "TABLE": np.ones(2)}
    scope |= {"settings": ModuleType("settings"), "helper": numba.njit(lambda: 1.0)}
    scope["settings"].level = 1.0
    exec(f"def c({body}", scope)
    return numba.njit(inline=inline)(scope["c"]), scope


def change_everything(scope):
    scope["LEVEL"] = scope["settings"].level = scope["TABLE"][:] = 3.0
    scope["helper"] = numba.njit(lambda: 3.0)


def solve(constraints, fun=bowl, max_iter=300, **options):
    return minimize(fun, X, constraints=constraints, method="paper", max_iter=max_iter, **options)


@pytest.mark.parametrize(
    "level",
    [
        "TABLE[int(x[0] > 0)]",
        in_full("(LEVEL if x[0] < -9 else 1.0)"),  # no call near the start would show this change
        in_full("settings.level"),
        in_full("helper()"),
    ],
)
def test_any_frozen_value_that_changes_is_noticed(level):
    c, scope = defined(f"x): return x[0] - {level}")
    c(X)
    assert is_current(c)
    change_everything(scope)
    assert is_current(c) is False


@pytest.mark.full
def test_a_closure_that_has_changed_is_noticed():
    level = 1.0
    c = numba.njit(lambda x: np.array([x[0] - level]))
    c(X)
    assert is_current(c)
    level = 3.0
    assert is_current(c) is False


@pytest.mark.parametrize(
    ("body", "args", "inline"),
    [
        ("x, a): return x[0] - LEVEL * a[0]", (np.ones(1),), "never"),
        in_full("x, a): return x[0] - LEVEL * a", (1,), "never"),
        in_full("x): return x[0] - LEVEL", (), "always"),
    ],
)
def test_neither_args_nor_inlining_bring_in_a_new_value(body, args, inline):
    c, scope = defined(body, inline)
    c(X, *args)
    change_everything(scope)
    assert solve({"type": "eq", "fun": c, "args": args}).x[0] == pytest.approx(1, abs=0.05)


@pytest.mark.full
def test_a_sample_of_another_type_brings_in_no_new_value():
    fun, scope = defined("x, xi): return (x[0] - LEVEL) ** 2 + x[1] ** 2 + 0.01 * xi")
    fun(X, 0.5)
    change_everything(scope)
    single = numba.njit(lambda rng: np.float32(rng.random()))
    result = minimize(fun, X, sample=single, method="batch", max_evals=500, rng=0)
    assert result.x[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("method", [in_full("batch"), "paper"])
def test_recompile_takes_effect(method):
    fun, scope = defined("x): return (x[0] - LEVEL) ** 2 + (x[1] - LEVEL) ** 2")
    c, other = defined("x): return x[1] - 2 * LEVEL")
    options = {"constraints": c, "method": method, "max_evals": 4000, "rng": 0}
    assert minimize(fun, X, **options).x == pytest.approx([1, 2], abs=0.1)
    scope["LEVEL"] = other["LEVEL"] = 3.0
    fun.recompile(), c.recompile()
    assert minimize(fun, X, **options).x == pytest.approx([3, 6], abs=0.1)


def test_workers_that_would_compile_another_function_are_not_used():
    sent = []

    def pickling_map(job, parts):
        sent.append(pickle.dumps(job))
        return map(job, parts)

    fun, scope = defined("x): return (x[0] - LEVEL) ** 2 + x[1] ** 2")
    fun(X)
    options = {"workers": pickling_map, "method": "batch", "max_evals": 300}
    minimize(fun, X, **options)
    assert sent
    sent.clear()
    change_everything(scope)
    with pytest.warns(UserWarning, match=r"Call c\.recompile\(\) first"):
        runs = [minimize(fun, X, **options), *replicate(fun, X, n_runs=2, **options)]
    assert not sent and [run.x[0] for run in runs] == pytest.approx([1, 1, 1], abs=1e-3)
