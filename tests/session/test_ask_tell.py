import numpy as np
import pytest

from dfssqp_fast import InputError, Solver, Status
from tests.cases import (
    SHORT,
    START,
    Spy,
    answer,
    assert_same,
    each_method,
    finish,
    line,
    noisy,
    plain_run,
    seeded_options,
    solve_base,
    tilted,
)


@each_method
def test_it_gives_what_minimize_gives(method):
    assert_same(finish(Solver(START, **seeded_options(**method))), plain_run(**method))


def test_without_sample_a_request_has_no_samples():
    solver, f = Solver(START, constraints=line, max_evals=SHORT, rng=0), noisy()
    while not solver.done:
        request = solver.ask()
        assert request.samples is None and request.points.shape == (len(request), 2)
        solver.tell(map(f, request.points))
    assert_same(solver.result(), solve_base(max_evals=SHORT))


@each_method
def test_a_wrong_call_is_refused_and_changes_nothing(method):
    solver = Solver(START, **seeded_options(**method))
    while not solver.done:
        with pytest.raises(RuntimeError, match=r"call ask\(\) before"):
            solver.tell([1.0])
        request = solver.ask()
        values = answer(request)
        request.points[:] = request.samples[0][:] = np.nan
        for wrong in (values[1:], [*values, 1.0], [None] * len(values), "0", [values, values]):
            with pytest.raises(InputError, match="tell needs"):
                solver.tell(wrong)
        assert answer(solver.ask()) == values
        solver.tell(np.array(values)[:, None])
    with pytest.raises(RuntimeError, match="done"):
        solver.ask()
    assert_same(solver.result(), plain_run(**method))


@each_method
def test_looking_at_the_result_does_not_disturb_the_run(method):
    solver = Solver(START, **seeded_options(**method))
    assert not solver.result().success and solver.result().nfev == 0
    while not solver.done:
        request = solver.ask()
        assert solver.result().nfev == solver.nfev
        solver.tell(answer(request))
    expected = plain_run(**method)
    assert_same(solver.result(), expected, counts=("nit", "nfev"))


@each_method
def test_run_takes_over_from_ask_and_tell(method):
    solver = Solver(START, **seeded_options(**method))
    solver.tell(answer(solver.ask()))
    solver.ask()
    assert_same(solver.run(tilted), plain_run(**method))


@each_method
def test_a_finished_run_goes_on_with_more_budget(method):
    solver, f = Solver(START, **seeded_options(**method)), Spy(tilted)
    first, larger = solver.run(f), 8 * method["max_evals"]
    solver.set_budget(max_evals=larger)
    second = solver.run(f)
    assert 15 / 16 * larger < second.nfev == f.calls <= larger
    assert second.stderr[0] < 0.75 * first.stderr[0]


def test_the_budget_cannot_cut_a_batch_that_was_asked_for():
    solver = Solver(START, **seeded_options())
    solver.ask()
    with pytest.raises(InputError, match="batch is under way"):
        solver.set_budget(max_evals=1)
    solver.set_budget(max_evals=SHORT)
    assert finish(solver).nfev <= SHORT


@each_method
@pytest.mark.parametrize("at", [10, 30, 100])
def test_values_survive_a_constraint_that_raises(method, at):
    c = Spy(line, at, OSError("licence server"))
    solver, f = Solver(START, **seeded_options(**method, constraints=c)), Spy(tilted)
    with pytest.raises(OSError, match="licence server"):
        finish(solver, f)
    result = finish(solver, f)
    assert result.nfev == f.calls
    assert_same(result, plain_run(**method), counts=("nit", "nfev"))


def test_a_callback_can_end_the_loop():
    def stop(x):
        raise StopIteration

    result = finish(Solver(START, **seeded_options(callback=stop)))
    assert (result.nit, result.status) == (1, Status.STOPPED)


def test_an_early_result_does_not_blame_the_budget():
    solver = Solver(START, **seeded_options())
    solver.tell(answer(solver.ask()))
    assert not solver.result().success and "not done" in solver.result().message
    solver.set_budget(solver.nfev)
    assert "budget ran out" in solver.result().message
