"""`ftol=`: how it is checked, and which method it chooses."""

import json

import numpy as np
import pytest

from dfssqp_fast import InputError, Solver, cli, minimize, replicate, scipy_method
from dfssqp_ref import Config
from tests.cases import START, bowl, noisy


def advance(solver, calls):
    rng = np.random.default_rng(0)
    while solver.nfev < calls and not solver.done:
        solver.tell([bowl(x) + 0.01 * rng.normal() for x in solver.ask().points])
    return solver


@pytest.mark.parametrize("entry", [minimize, replicate, scipy_method])
@pytest.mark.parametrize("ftol", [0, -1.0, np.nan, np.inf, "0.1", [0.1]])
def test_it_must_be_a_positive_number(entry, ftol):
    with pytest.raises(InputError, match="ftol must be a positive number"):
        entry(bowl, START, ftol=ftol)


@pytest.mark.parametrize("how", [{"method": "batch"}, {"method": "paper"}, {"config": Config()}])
def test_the_other_methods_refuse_it_at_any_time(how, tmp_path):
    solver = Solver(START, max_evals=100, **how)
    solver.save(tmp_path / "run")
    for attempt in (
        lambda: minimize(bowl, START, ftol=0.1, **how),
        lambda: replicate(bowl, START, ftol=0.1, **how),
        lambda: solver.set_budget(100, ftol=0.1),
        lambda: Solver.load(tmp_path / "run", max_evals=100, ftol=0.1),
    ):
        with pytest.raises(InputError, match="method cannot stop on ftol"):
            attempt()


def test_too_many_variables_for_the_model_are_refused():
    with pytest.raises(InputError, match="the limit with ftol is 100"):
        Solver(np.ones(101), ftol=0.1)


@pytest.mark.parametrize(("ftol", "method"), [(None, "batch"), (1e-30, "model")])
def test_it_keeps_an_exact_objective_with_the_model(ftol, method):
    solver = Solver(START, max_evals=5000, ftol=ftol, rng=0)
    solver.tell([bowl(x) for x in solver.ask().points])
    assert solver.result().method == method


@pytest.mark.parametrize("limits", [{"max_evals": 50_000}, {"max_iter": 500}])
@pytest.mark.parametrize("calls", [0, 60])
def test_given_later_it_hands_a_batch_run_to_the_model(limits, calls, tmp_path):
    solver = advance(Solver(START, rng=0, **limits), calls)
    spent = solver.nfev
    assert solver.result().method == "batch"
    solver.set_budget(spent + 60, ftol=1e-30)
    solver.save(tmp_path / "run")
    result = advance(Solver.load(tmp_path / "run"), np.inf).result()
    assert (result.method, result.nfev) == ("model", spent + 60)
    assert bowl(result.x) < bowl(np.array(START))


def test_a_run_stops_and_succeeds_though_a_variable_is_idle():
    def solve(seed, **limits):
        fun, bounds = noisy(seed=seed), [(-4, 4)] * 3
        return minimize(fun, (*START, 1), bounds=bounds, max_evals=200, rng=seed, **limits)

    stopped = [run for run in (solve(seed, ftol=0.05) for seed in range(4)) if run.success]
    assert len(stopped) >= 3
    for run in stopped:
        assert run.nfev < 200 and max(run.gap_bound(), bowl(run.x)) <= 0.05
        assert "not for the intervals of x" in run.summary()
    assert not solve(0, ftol=0.05, atol=1e-6).success


def test_the_command_takes_it_and_reports_the_worth(capsys):
    cli.main(["solve", "HS42", "--ftol", "0.5", "--max-evals", "200", "--seed", "0", "--json"])
    printed = json.loads(capsys.readouterr().out)
    low, high = printed["improvement"]["conf_int"]
    assert printed["nfev"] < 200 and 0 <= printed["gap_bound"] <= 0.5
    assert low < printed["improvement"]["estimate"] < high
