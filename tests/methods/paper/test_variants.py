"""Every way of driving the kernel gives the same bits."""

import copy
import platform
import re
from collections import Counter
from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dfssqp_fast.core.recompilation import fresh_copy
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.methods.paper import LANES, run_compiled, specialisation
from dfssqp_fast.methods.paper.kernel import step
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_fast.methods.paper.samples import BLOCK, Cursor, advance_to
from dfssqp_fast.methods.paper.simulation import simulate
from dfssqp_ref import Config, UniformMagnitude
from tests.sizes import in_full

CONFIGS = {
    "paper": Config.paper(),
    "first order": Config.paper(hessian=False),
    "literal": Config(stepsize_rule="ratio", law=UniformMagnitude(0.5, 1.5)),
    "lazy": replace(Config.paper(), refactor_every=7, hessian_averaging="weighted"),
    "tight": replace(Config.paper(), jacobian_bounds=(2.0, 3.0), hessian_bounds=(3.5, 4.0)),
}
each_config = pytest.mark.parametrize("config", CONFIGS.values(), ids=CONFIGS)


def drive_from_python(method, jitted, iterations):
    sampler = Sampler(jitted.sample.py_func, method.task.seed, method.task.run)
    for _ in range(iterations):
        batch = method.propose()
        pairs = zip(batch.points, sampler.samples(batch.stream, batch.draws), strict=True)
        method.absorb(np.array([jitted.fun(x, xi) for x, xi in pairs]))


def assert_same_state(one, other):
    assert one.nit == other.nit
    for name, value in one.state()["fields"].items():
        assert_array_equal(value, other.state()["fields"][name], err_msg=name)


@each_config
def test_python_compiled_and_lanes_agree(ball, config):
    by_hand, alone = ball.method(300, config, run=2), ball.method(300, config, run=2)
    lanes = [ball.method(300, config, run=run) for run in range(3)]
    drive_from_python(by_hand, ball.jitted, 300)
    run_compiled([alone], ball.jitted, 300)
    for chunk in (1, 17, 1000):
        run_compiled(lanes, ball.jitted, chunk)
    assert_same_state(by_hand, alone)
    assert_same_state(by_hand, lanes[2])
    assert len({tuple(method.work.get("x")) for method in lanes}) == 3


@pytest.mark.parametrize(
    ("name", "width"),
    [("tight", LANES), in_full("paper", 1), *(in_full(name, LANES) for name in [*CONFIGS][1:4])],
)
def test_a_specialised_kernel_agrees_with_the_one_for_all_sizes(ball, name, width):
    """Each case is a compilation. "tight" has the paper's switches, and makes both repairs."""
    states = []
    for specialised in (False, True):
        work = Workspace(CONFIGS[name], 3, 1, width, specialised=specialised)
        work.set(x=ball.x0)
        work.plan(500)
        for lane in range(width):
            work.seed(lane, 0, lane)
        advance_to(500, work, ball.jitted, [Cursor(0, lane) for lane in range(width)])
        states.append(work.kept)
    assert_array_equal(*states)


@pytest.mark.parametrize("n_runs", [3, in_full(1)])
def test_runs_that_come_to_repay_a_specialised_kernel_go_on_unchanged(ball, n_runs, monkeypatch):
    def finished():
        runs = [ball.method(10**9, run=run, atol=1e-9) for run in range(n_runs)]
        for _ in range(3):
            run_compiled(runs, ball.jitted, 60)
        return runs

    def spy(stop, work, *rest):
        kernels.append(work.kind.is_specialised)
        advance_to(stop, work, *rest)

    expected, kernels = finished(), []
    monkeypatch.setattr("dfssqp_fast.methods.paper.compiled.advance_to", spy)
    monkeypatch.setattr(specialisation, "_iterations", Counter())
    monkeypatch.setattr(specialisation, "WORTH_SPECIALISING", 100 * n_runs)
    for one, other in zip(finished(), expected, strict=True):
        assert_same_state(one, other)
    assert kernels[0] is False and kernels[-1] is True


def test_a_long_plan_or_a_large_problem_repays_a_specialised_kernel(monkeypatch):
    monkeypatch.setattr(specialisation, "_iterations", Counter())
    worth = specialisation.WORTH_SPECIALISING
    assert specialisation.repays(Config(), 5, 2, 1, planned=worth)
    assert not specialisation.repays(Config(), 5, 2, 1, planned=worth // 10)
    assert specialisation.repays(Config(), 100, 2, 1, planned=worth // 10)


def test_a_resumed_run_crosses_sample_streams_unchanged(ball):
    whole, first, second = (ball.method(BLOCK + 50) for _ in range(3))
    run_compiled([whole], ball.jitted, BLOCK + 50)
    run_compiled([first], ball.jitted, BLOCK - 10)
    second.restore(first.state())
    drive_from_python(second, ball.jitted, 20)
    run_compiled([second], ball.jitted, 40)
    assert_same_state(whole, second)


def test_a_copy_of_a_method_goes_its_own_way(ball):
    original = ball.method(200)
    run_compiled([original], ball.jitted, 50)
    duplicate = copy.deepcopy(original)
    run_compiled([duplicate], ball.jitted, 200)
    assert original.nit == 50
    run_compiled([original], ball.jitted, 200)
    assert_same_state(original, duplicate)


def test_more_budget_gives_the_longer_run(ball):
    extended, whole = ball.method(300), ball.method(4000)
    run_compiled([extended], ball.jitted, 4000)
    assert extended.done
    extended.work.plan(4000)
    run_compiled([extended], ball.jitted, 4000)
    run_compiled([whole], ball.jitted, 4000)
    assert_array_equal(extended.conclude().cov, whole.conclude().cov)


def test_simulate_repeats_the_methods_whatever_the_threads(ball):
    method, start = ball.method(400, run=9), {"x": ball.x0, "lam": [0.0]}
    run_compiled([method], ball.jitted, 400)
    options = {"n_runs": 11, "at": [0, 150, 400], "seed": method.task.seed, "threads": 2}
    trace = simulate(ball.jitted, Config.paper(), start, **options)
    assert_array_equal(trace["x"][9, 0], ball.x0)
    assert_array_equal(trace["x"][9, 2], method.work.get("x"))


def test_an_exception_leaves_every_lane_at_a_whole_iteration(ball):
    fun = ball.jitted.fun

    @numba.njit
    def brittle(x, xi):
        if xi[0] > 0.3:
            raise RuntimeError("rare sample")
        return fun(x, xi)

    broken, sound = ([ball.method(4000, run=run) for run in range(3)] for _ in range(2))
    with pytest.raises(RuntimeError, match="rare sample"):
        run_compiled(broken, replace(ball.jitted, fun=brittle), 4000)
    for methods in (broken, sound):
        run_compiled(methods, ball.jitted, 4000)
    for one, other in zip(broken, sound, strict=True):
        assert_same_state(one, other)


@pytest.mark.full
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 code")
def test_llvm_vectorises_the_specialised_kernel_over_the_runs():
    kind = Workspace(Config.paper(), 5, 2, LANES, specialised=True).kind
    absorb = fresh_copy(step.absorb)
    absorb.compile((kind,))  # Code from the cache cannot be inspected.
    code = absorb.inspect_asm((kind,))
    # Every iteration takes square roots to factorise G̃, and to update τ.
    assert len(re.findall(r"\bv?sqrtpd\b", code)) >= 4


def with_rows(form):
    return numba.njit(lambda x: form(x[0] ** 2 + x[1] ** 2 + x[2] ** 2 - 0.75))


@pytest.mark.parametrize(
    "form",
    [
        lambda c: (c,),
        in_full(lambda c: c),
        in_full(lambda c: [c]),
        in_full(lambda c: np.full((1, 1), c)),
        in_full(lambda c: np.full(3, c)[::3]),
    ],
)
def test_the_functions_may_return_any_sequence_of_numbers(ball, form):
    fun, form = ball.jitted.fun, numba.njit(form)
    objective = numba.njit(lambda x, xi: form(fun(x, xi)))
    found, expected = ball.method(50), ball.method(50)
    run_compiled([found], replace(ball.jitted, fun=objective, constraints=with_rows(form)), 50)
    run_compiled([expected], ball.jitted, 50)
    assert_same_state(found, expected)


def test_a_constraint_that_changes_its_length_is_an_error(ball):
    with pytest.raises(ValueError, match="changed its number of values"):
        run_compiled([ball.method(5)], replace(ball.jitted, constraints=numba.njit(lambda x: x)), 5)
