"""The shapes, habits and slips that users' arguments and functions come with."""

import functools
import random
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from dfssqp_fast import InputError, Solver, minimize
from dfssqp_ref import Config
from tests.cases import (
    SHORT,
    START,
    Spy,
    assert_same,
    assert_solved,
    both_methods,
    bowl,
    draw,
    each_method,
    line,
    noisy,
    plain_run,
    solve_base,
    solve_seeded,
    solve_short,
    tilted,
)
from tests.sizes import in_full


@pytest.fixture(scope="module")
def plain():
    return solve_base(max_evals=SHORT)


def test_the_base_case_is_solved_with_no_settings(seed):
    result = minimize(noisy(seed=seed), START, constraints=line, rng=seed)
    assert_solved(result, within=1e-3)
    assert 19_000 < result.nfev <= 20_000


@pytest.mark.parametrize(
    "x0",
    [[2, 3], (2.0, 3.0), np.array([2, 3]), np.float32([2, 3]), pd.Series([2, 3]), range(2, 4)],
    ids=lambda x0: type(x0).__name__,
)
def test_any_form_of_start_gives_the_same_answer_and_is_untouched(x0, plain):
    result = solve_base(x0=x0, max_evals=SHORT)
    assert_same(result, plain)
    assert list(x0) == [2, 3]
    assert result.x.dtype == np.float64 and result.names is None


def test_labels_of_a_series_appear_in_the_summary(plain):
    result = solve_base(x0=pd.Series({"stocks": 2, "bonds": 3}), max_evals=SHORT)
    assert_same(result, plain)
    rows = [row.split()[0] for row in result.summary().splitlines()]
    assert rows.index("bonds") == rows.index("stocks") + 1


@pytest.mark.parametrize(
    "wrap",
    [lambda v: [v], lambda v: np.array([v]), lambda v: np.array([[v]]), np.array, float, Decimal],
)
def test_one_value_in_any_wrapping(wrap, plain):
    f = noisy()
    assert_same(solve_base(lambda x: wrap(f(x)), max_evals=SHORT), plain)


@pytest.mark.parametrize("wrap", [float, lambda v: [v], lambda v: (v,), lambda v: np.array([[v]])])
def test_constraint_values_in_any_wrapping(wrap, plain):
    assert_same(solve_base(constraints=lambda x: wrap(line(x)), max_evals=SHORT), plain)


@pytest.mark.parametrize(
    ("returned", "shown"),
    [((1.0, 2.0), r"\(1.0, 2.0\)"), (None, "None"), ("1.5", "'1.5'"), (1j, "1j"), ([], r"\[\]")],
)
def test_an_objective_that_returns_no_single_number_is_named(returned, shown):
    def my_cost(x):
        return returned

    with pytest.raises(InputError, match=f"my_cost must return one real number.*{shown} at x"):
        solve_base(my_cost)


@pytest.mark.parametrize("later", [[0.0], 0.0, [0.0] * 3, None])
def test_constraints_that_change_their_length_are_named(later):
    def shifty(x):
        return [line(x), x[0] - x[1]] if tuple(x) == START else later

    with pytest.raises(InputError, match=r"shifty returned 2 real number\(s\) at the start"):
        solve_base(constraints=shifty)


@each_method
def test_functions_may_overwrite_their_arguments_and_reuse_their_buffers(method):
    value, row, sample = np.zeros(1), np.zeros(1), np.zeros(2)

    def careless_objective(x, xi):
        value[0] = tilted(x, xi)
        x[:] = xi[:] = np.nan
        return value

    def careless_constraint(x):
        row[0] = line(x)
        x[:] = np.nan
        return row

    def careless_sample(rng):
        sample[:] = draw(rng)
        return sample

    result = solve_seeded(
        careless_objective, constraints=careless_constraint, sample=careless_sample, **method
    )
    assert_same(result, plain_run(**method))


@each_method
def test_arrays_that_a_function_or_callback_keeps_never_change(method):
    kept = []

    def keep(x):
        kept.append((x, x.copy()))
        return x

    solve_seeded(
        lambda x, xi: tilted(keep(x), xi),
        constraints=lambda x: line(keep(x)),
        callback=keep,
        **method,
    )
    assert all(np.array_equal(x, copy) for x, copy in kept)


def test_noisy_constraints_are_refused_before_any_objective_call():
    f = Spy(bowl)
    with pytest.raises(InputError, match="needs deterministic constraints"):
        solve_base(f, constraints=noisy(line, size=1e-9))
    assert f.calls == 0


def test_constraint_noise_that_vanishes_at_the_start_is_found_later():
    factor = noisy(lambda x: 1.0)
    with pytest.raises(InputError, match="needs deterministic constraints"):
        solve_base(x0=[1, 0], constraints=lambda x: line(x) * factor(x))


def test_a_mismatch_of_sample_and_objective_shows_the_expected_signature():
    with pytest.raises(InputError, match=r"called as bowl\(x, xi\).*is bowl\(x\)"):
        minimize(bowl, START, sample=draw)
    with pytest.raises(InputError, match=r"called as bowl\(x, seed\)"):
        minimize(bowl, START, sample="seed")
    with pytest.raises(InputError, match=r"called as tilted\(x\).*tilted\(x, xi\).*sample="):
        minimize(tilted, START)
    with pytest.raises(InputError, match=r"sample will be called as <lambda>\(rng\)"):
        minimize(tilted, START, sample=lambda: 0.0)
    with pytest.raises(TypeError, match=r"called as fun\(x, xi\)"):
        minimize(lambda *arguments: bowl(*arguments), START, sample=draw)


def test_a_sample_that_is_a_generator_is_refused():
    with pytest.raises(InputError, match='use sample="seed"'):
        solve_seeded(lambda x, rng: bowl(x) + rng.normal(), sample=lambda rng: rng)


def test_seeds_are_python_integers_that_every_library_takes():
    seeds = []
    solve_seeded(lambda x, seed: seeds.append(seed) or bowl(x), sample="seed", max_evals=300)
    assert {type(seed) for seed in seeds} == {int}
    assert min(seeds) >= 0 and 2**30 < max(seeds) < 2**32


@pytest.mark.parametrize("args", [(1.0,), 1.0])
def test_args_follow_the_sample(args):
    assert_same(solve_short(lambda x, xi, a: a * tilted(x, xi), args=args), plain_run())


def test_a_decorator_may_change_the_signature():
    @functools.wraps(tilted)
    def untilted(x):
        return tilted(x, (0.0, 0.0))

    assert_solved(solve_base(untilted))


@each_method
def test_global_random_states_are_neither_read_nor_changed(method):
    results = []
    for global_seed in (1, 2):
        np.random.seed(global_seed)
        random.seed(global_seed)
        before = repr((np.random.get_state(), random.getstate()))
        results.append(solve_seeded(**method))
        solve_seeded(**method | {"rng": None, "max_evals": SHORT})
        assert repr((np.random.get_state(), random.getstate())) == before
    assert_same(*results)


@each_method
def test_every_form_of_rng_repeats_and_the_result_names_its_seed(method):
    for make in (np.random.default_rng, np.random.SeedSequence, lambda _: None):
        result = solve_seeded(rng=make(5), **method)
        assert_same(solve_seeded(rng=result.seed, **method), result)
        again = solve_seeded(rng=make(5), **method)
        assert np.array_equal(again.x, result.x) == (make(5) is not None)


@both_methods
@pytest.mark.parametrize("max_evals", [1, 7, 50, 333, in_full(3001)])
def test_counts_are_the_true_counts_and_within_the_budget(config, max_evals):
    f, c = Spy(tilted), Spy(line)
    result = solve_seeded(f, constraints=c, config=config, max_evals=max_evals)
    assert (result.nfev, result.ncev) == (f.calls, c.calls)
    assert result.nfev <= max_evals
    repeats = c.calls - len({x.tobytes() for x in c.points})
    assert repeats <= 3, "only the three tests for noise may call c twice at one point"


@each_method
def test_sample_is_called_once_for_each_draw(method):
    drawn, used = [], set()

    def counted_draw(rng):
        drawn.append(tuple(draw(rng)))
        return drawn[-1]

    solve_seeded(lambda x, xi: used.add(xi) or tilted(x, xi), sample=counted_draw, **method)
    assert len(drawn) == len(used)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": []}, "x0 must be a sequence of real numbers"),
        ({"x0": ["1", "2"]}, "x0 must be a sequence of real numbers"),
        ({"x0": [1, None]}, "x0 must be a sequence of real numbers"),
        ({"x0": [1, np.nan]}, "x0 must be finite"),
        ({"x0": np.ones((2, 2))}, r"shape \(2, 2\)"),
        ({"fun": 3.0}, "must be callable"),
        ({"max_evals": 0}, "max_evals must be a whole number"),
        ({"max_evals": 10.5}, "max_evals must be a whole number"),
        ({"max_evals": np.inf}, "max_evals must be a whole number"),
        ({"max_evals": 10**400}, "max_evals must be a whole number"),
        ({"max_iter": "10"}, "max_iter must be a whole number"),
        ({"atol": -1}, "atol must be a positive number"),
        ({"x_scale": [1, 0]}, "x_scale must be positive"),
        ({"x_scale": [1, 1, 1]}, "x_scale has 3 entries"),
        ({"rng": -1}, "rng must be"),
        ({"rng": "seven"}, "rng must be"),
        ({"sample": "seeds"}, "sample must be None"),
        ({"config": {"p1": 0.8}}, "config must be"),
        ({"config": Config(derivative_free=False)}, "needs sampled derivatives"),
        ({"workers": 0}, "workers must be"),
        ({"workers": "many"}, "workers must be"),
        ({"callback": lambda: None}, "callback will be called as"),
        ({"checkpoint": 3}, "path must be"),
        ({"constraints": lambda x: np.nan}, "finite real numbers at the start"),
        ({"constraints": lambda x: [line(x), x - 1]}, "numpy.hstack"),
        ({"constraints": lambda x: x[0] == 1}, "a difference, not a comparison"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve_base(**options)


@pytest.mark.parametrize(
    ("d", "config", "limit"),
    [(1001, None, "1,000"), (5001, Config(), "5,000")],
)
def test_too_many_variables_are_refused_at_once(d, config, limit):
    c = Spy(line)
    with pytest.raises(InputError, match=f"limit of .* is {limit}.*hessian=False"):
        solve_base(x0=np.zeros(d), config=config, constraints=c)
    assert c.calls == 0


@pytest.mark.parametrize("given", [{"x0": [1e200, 1.0]}, {"x0": [1.0, 1.0], "x_scale": 1e200}])
def test_numbers_that_would_overflow_are_refused_at_once(given):
    with pytest.raises(InputError, match="Use larger units"):
        Solver(**given)


def test_a_gain_that_would_overflow_is_named():
    with pytest.raises(InputError, match=r"iota1 = 1e\+300"):
        Solver([1.0, 1.0], config=Config(iota1=1e300))


def test_too_many_constraints_are_refused_at_once():
    with pytest.raises(InputError, match=r"5,001 constraints; the limit .* is 5,000"):
        solve_base(constraints=lambda x: np.zeros(5001))
