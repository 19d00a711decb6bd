"""Jitted functions run in compiled loops, and give what the same functions give from Python."""

import os
import signal
import threading

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from dfssqp_fast import InputError, replicate
from dfssqp_fast.evaluation import compiled
from dfssqp_fast.inputs import make_task
from dfssqp_fast.inputs.functions import Objective
from dfssqp_fast.methods.paper import specialisation
from dfssqp_ref import Config
from tests import cases
from tests.cases import (
    START,
    assert_same,
    each_method,
    plain_run,
    seeded_options,
    solve_seeded,
    solve_short,
)
from tests.sizes import in_full

tilted, line, draw = map(numba.njit, (cases.tilted, cases.line, cases.draw))
JITTED = {"fun": tilted, "constraints": line, "sample": draw}
COUNTS = ("nit", "nfev")


@pytest.fixture
def no_python_calls(monkeypatch):
    """Once called, any evaluation of the objective from Python fails the test."""
    return lambda: monkeypatch.setattr(Objective, "evaluate", lambda *_: pytest.fail("in Python"))


@each_method
def test_common_samples(method, no_python_calls):
    expected = plain_run(**method)
    no_python_calls()
    assert_same(solve_seeded(**method, **JITTED), expected, COUNTS)


def seeded(x, seed, size, weights):
    value = weights[0] * x[0] * x[0] + weights[1] * x[1] * x[1] + size * x[0] * (seed % 3 - 1)
    x[:] = np.nan
    return value


def rough(x):
    return x[0] * x[0] + x[1] * x[1] + 0.01 * ((1e6 * x[0]) % 1)


@pytest.mark.parametrize(
    ("fun", "options"),
    [(seeded, {"sample": "seed", "args": (0.1, np.ones(2))}), (rough, {"sample": None})],
)
def test_seeds_args_and_no_sample(fun, options, no_python_calls):
    expected = solve_short(fun, **options)
    no_python_calls()
    assert_same(solve_short(numba.njit(fun), **options), expected)


def by_seed(x, seed, count):
    return count * x[0] * x[0] + x[1] * x[1] + 0.1 * x[0] * (seed % 4 - 1.5)


@pytest.mark.parametrize(
    ("signature", "method"),
    [
        ("f8(f8[::1], u4, i8)", "batch"),
        in_full("f8(f8[:], i4, u1)", "paper"),
        in_full("f8(f8[:], i4, u1)", "model"),
        in_full("f8(f8[::1], u8, f4)", "batch"),
        in_full("f8(Array(f8, 1, 'C', readonly=True), u2, i2)", "batch"),
    ],
)
def test_any_declared_integer_or_layout_runs_in_the_compiled_loop(
    signature, method, no_python_calls
):
    options = {"sample": "seed", "args": (2,), "method": method, "constraints": ()}
    options["max_evals"] = 30 if method == "model" else 300
    expected = solve_seeded(by_seed, **options)
    no_python_calls()
    assert_same(solve_seeded(numba.njit(signature)(by_seed), **options), expected, COUNTS)


def test_a_constraint_with_declared_types():
    shifted = numba.njit("f8(f8[:], i4)")(lambda x, a: x[0] - a)
    task = make_task(START, constraints={"type": "eq", "fun": shifted, "args": (3,)})
    assert task.constraints.values(np.ones((9, 2))).ravel().tolist() == [-2] * 9


@pytest.mark.full
def test_a_vectorized_function_gets_the_declared_layout_and_seeds():
    def together(points, seeds):
        return (points[:, 0] - 1) ** 2 + points[:, 1] ** 2 + 0.25 * (seeds % 4) * points[:, 0]

    options = {"sample": "seed", "vectorized": True, "method": "batch", "max_evals": 300}
    declared = numba.njit("f8[:](f8[::1, :], u4[:])")(together)
    assert_same(solve_seeded(declared, **options), solve_seeded(together, **options))


def test_a_signature_that_cannot_take_x_is_refused():
    single = numba.njit("f4(f4[:])")(lambda x: x[0])
    for options in ({"fun": single, "sample": None}, {"constraints": single}):
        with pytest.raises(InputError, match=r"given x as float64\[:\].*declares array.float32"):
            solve_short(**options)


@each_method
def test_any_mixture_of_python_and_jitted_functions(method):
    expected = plain_run(**method)
    for name, function in JITTED.items():
        others = {key: value for key, value in JITTED.items() if key != name}
        for jitted in ({name: function}, others):
            assert_same(solve_seeded(**method, **jitted), expected, COUNTS)
    watched = solve_seeded(**method, callback=lambda x: None, **JITTED)
    assert_same(watched, expected, COUNTS)


def test_the_paper_loop_compiles_any_list_of_jitted_and_linear_equalities(no_python_calls):
    def options(jit):
        product = {"type": "eq", "fun": jit(lambda x, a: x[0] * x[2] - a), "args": (0.3,)}
        square = NonlinearConstraint(jit(lambda x: (x[3] * x[3],)), 2, 2)
        constraints = [LinearConstraint([0.7, 1.1, 0.3, 0.1], 1, 1), product, square]
        return {"x0": [1, 1, 1, 1], "constraints": constraints, "config": Config.paper()}

    expected = solve_seeded(**options(lambda function: function))
    no_python_calls()
    assert_same(solve_seeded(**JITTED | options(numba.njit)), expected, COUNTS)


def test_joined_constraints_are_compiled_again_only_when_their_numbers_change():
    offsets, shifted = np.arange(20.0), numba.njit(lambda x, offsets: x[0] + offsets)

    def joined():
        constraint = {"type": "eq", "fun": shifted, "args": (offsets,)}
        return make_task(START, constraints=constraint).constraints.as_one_jitted()

    first = joined()
    assert joined() is first and first(np.ones(2)).tolist() == list(range(1, 21))
    offsets += 1
    assert joined()(np.ones(2)).tolist() == list(range(2, 22))


def test_a_new_objective_compiles_nothing_of_ours():
    solve_short(**JITTED)
    before = list(compiled._evaluate_on_draws.signatures)
    solve_short(numba.njit(lambda x, xi: x[0] * x[0] + xi[0]), sample=draw, max_evals=50)
    assert compiled._evaluate_on_draws.signatures == before != []


def test_functions_that_only_python_can_call_still_work():
    wrapped = numba.njit(lambda x, xi, a=1.0: np.array([a * tilted(x, xi)]))
    assert_same(solve_short(wrapped, sample=draw), plain_run())
    with pytest.raises(InputError, match="must return one real number"):
        solve_short(numba.njit(lambda x, xi: x), sample=draw)


def test_compiled_constraints_at_many_points():
    def rows(x):
        return x * x if x[0] < 50 else x[:1] * x[0]

    forms = [line, NonlinearConstraint(numba.njit(rows), 0, 1), LinearConstraint([1, -1], 0)]
    constraints = make_task(START, constraints=forms).constraints
    a, b = points = np.arange(60.0).reshape(2, 30)
    before = constraints.ncev
    expected = np.column_stack([a + b - 1, a * a, b * b, a - b])
    assert np.array_equal(constraints.values(points.T), expected)
    assert constraints.ncev == before + 30
    with pytest.raises(InputError, match="length must not change"):
        constraints.values(points.T + 30)


@numba.njit
def fragile(x, xi, calls, at):
    calls[0] += 1
    if calls[0] == at + 1:
        raise ZeroDivisionError("jam")
    return tilted(x, xi)


@each_method
def test_an_exception_in_compiled_code_leaves_a_run_to_resume(method, tmp_path):
    calls, at = np.zeros(1, np.int64), method["max_evals"] * 3 // 4
    options = method | JITTED | {"fun": fragile, "args": (calls, at)}
    with pytest.raises(ZeroDivisionError, match="jam") as caught:
        solve_seeded(checkpoint=tmp_path / "run.ckpt", **options)
    assert caught.value.dfssqp_solver.nfev == at
    resumed = solve_seeded(checkpoint=tmp_path / "run.ckpt", **options)
    assert_same(resumed, plain_run(**method), COUNTS)


@each_method
def test_each_replicated_run_is_the_single_run(method):
    options = seeded_options(**method) | JITTED
    runs = replicate(x0=START, n_runs=11 if "config" in method else 3, workers=2, **options)
    for run in runs:
        assert_same(run, solve_seeded(**options | {"rng": run.seed}))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("n_runs", [None, 16])
def test_ctrl_c_stops_an_endless_compiled_loop(n_runs, monkeypatch):
    """The timer only makes the interrupt land inside the loop; no duration is asserted."""
    monkeypatch.setattr(specialisation, "WORTH_SPECIALISING", np.inf)
    options = seeded_options(config=Config.paper()) | JITTED

    def run(max_evals):
        limited = options | {"max_evals": max_evals}
        return replicate(x0=START, n_runs=n_runs, **limited) if n_runs else solve_seeded(**limited)

    run(100)
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    threads = threading.active_count()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        run(10**14)
    timer.join()
    assert threading.active_count() <= threads
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
