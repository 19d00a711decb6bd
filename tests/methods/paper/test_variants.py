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

from dfssqp_fast.core.native.processor import Processor
from dfssqp_fast.core.tuple_returns import returning_tuples
from dfssqp_fast.evaluation.samples import Sampler
from dfssqp_fast.methods.paper import LANES, run_compiled
from dfssqp_fast.methods.paper.kernel import draws, layout, step, workspace
from dfssqp_fast.methods.paper.kernel.build import routine
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_fast.methods.paper.samples import BLOCK, Cursor, advance_to
from dfssqp_fast.methods.paper.simulation import simulate
from dfssqp_ref import Config, UniformMagnitude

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


@each_config
@pytest.mark.parametrize("width", [1, LANES])
def test_unrolled_code_agrees_with_the_code_for_all_sizes(ball, config, width):
    states = []
    for unrolled in (False, True):
        work = Workspace(config, 3, 1, width, unrolled=unrolled)
        work.set(x=ball.x0)
        for lane in range(width):
            work.seed(lane, 0, lane)
        advance_to(500, work, ball.jitted, [Cursor(0, lane) for lane in range(width)])
        states.append(work.kept)
    assert_array_equal(*states)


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


PROCESSORS = {
    "xmm": Processor("x86-64", "+sse2"),
    "ymm": Processor("haswell", "+avx,+avx2,+fma"),
    "zmm": Processor("skylake-avx512", "+avx,+avx2,+fma,+avx512f,+avx512dq,+avx512vl"),
}
on_x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 code")


def registers_of_the_arithmetic(code):
    """How many instructions there are on each kind of vector register, and on single numbers."""
    operation = r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)"
    counts = Counter(re.findall(operation + r"pd\b.*%([xyz]mm)\d+(?: \{.*)?$", code, re.MULTILINE))
    return counts + Counter(scalar=len(re.findall(operation + r"sd\b", code)))


@on_x86
@pytest.mark.parametrize("register", PROCESSORS)
def test_the_lanes_fill_the_widest_registers(register):
    processor = PROCESSORS[register]
    variant = Workspace(Config(), 2, 1, unrolled=True).variant
    variant = variant._replace(width=layout.lanes_on(processor))
    counts = registers_of_the_arithmetic(routine(step.absorb, variant).assembly(processor))
    assert counts[register] > 0.97 * counts.total() > 100


def test_the_signs_of_many_variables_come_from_several_words(monkeypatch):
    """Were `LARGEST_SMALL` raised, one word of 64 bits would no longer hold the 2d signs."""

    def signs(largest_small):
        def draw(w):
            draws.draw_directions(w)

        draw.__name__ = f"draw_up_to_{largest_small}"
        for module in (layout, draws):
            monkeypatch.setattr(module, "LARGEST_SMALL", largest_small)
        workspace._blank.cache_clear()
        work = Workspace(Config(), 40, 1)
        work.seed(0, 0, 0)
        work.apply(draw)
        return np.append(work.get("delta"), work.get("delta_tilde"))

    try:
        assert_array_equal(signs(40), signs(24))
    finally:
        workspace._blank.cache_clear()


def literal(x):
    return np.array([x[0] - 1.0, x[1] * x[0]])


def kept_and_changed(x):
    values = np.array([x[0], x[1]])
    values[0] = 7.0
    return values


def literal_or_not(x):
    if x[0] > 0:
        return np.array([x[0], x[1]])
    return 2 * x


def rounded(x):
    return np.array([x[0], x[1]], dtype=np.float32)


@pytest.mark.parametrize("function", [literal, kept_and_changed, literal_or_not, rounded])
def test_only_returned_literals_become_tuples(function):
    x = np.array([0.1, 0.7])
    values = returning_tuples(numba.njit(function))(x)
    assert isinstance(values, tuple) == (function is literal)
    assert_array_equal(values, function(x))
