"""The example whose simulator is another program, which crashes and hangs."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import optimize

from examples import external_program, pipe_simulator

Z = 4.5


def seed_with_luck(x, low, high):
    """One at which the program draws its luck from this range."""
    lucks = ((seed, random.Random(f"{x[0]} {x[1]} {seed}").random()) for seed in itertools.count())
    return next(seed for seed, luck in lucks if low <= luck < high)


def test_a_crash_and_a_hang_give_nan(monkeypatch):
    x, crashes = [0.7, 0.2], pipe_simulator.CRASHES
    failures = crashes + pipe_simulator.HANGS
    monkeypatch.setattr(external_program, "TIME_OUT", 30)
    healthy = seed_with_luck(x, failures, 1)
    assert external_program.cost(x, healthy) == pipe_simulator.mean_cost(*x, healthy)
    assert math.isnan(external_program.cost(x, seed_with_luck(x, 0, crashes)))
    monkeypatch.setattr(external_program, "TIME_OUT", 0.3)
    assert math.isnan(external_program.cost(x, seed_with_luck(x, crashes, failures)))


def test_the_formula_minimises_the_simulators_mean():
    def mean(x):  # the flow is uniform on (0, 2), so its cube has mean 2
        return pipe_simulator.daily_cost(*x, flow=2 ** (1 / 3), cold=1)

    found = optimize.minimize(mean, [0.7, 0.3], method="Nelder-Mead", tol=1e-9)
    assert found.x == pytest.approx(external_program.exact(), abs=1e-6)


def test_a_second_start_goes_on_from_the_first(tmp_path, seed, full):
    log, calls = tmp_path / "calls.csv", (100, 100) if full else (40, 60)
    first, second = (external_program.solve(log, seed, count) for count in calls)
    rows = second.evaluations
    assert (first.nfev, second.nfev) == calls
    assert len(rows) == len(log.read_text().splitlines()) - 1 == sum(calls)
    np.testing.assert_array_equal(rows.fun[: calls[0]], first.evaluations.fun)
    assert not set(first.evaluations.sample) & set(rows.sample[calls[0] :])
    assert np.isnan(rows.fun).any()
    assert second.success, second.message
    assert np.all(np.abs(second.x - external_program.exact()) <= Z * second.stderr)
    assert second.stderr.max() < 0.02
