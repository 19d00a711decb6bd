"""A run is the same, bit for bit, however it is interrupted or spread over workers."""

import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from dfssqp_fast import Solver
from tests.cases import Spy, assert_same
from tests.methods.model.cases import (
    BOWL,
    BOX,
    IDLE,
    OBLIQUE_VALLEY,
    ON_A_CIRCLE,
    ONLY_WHEN_FEASIBLE,
    PENALTY,
    bowl,
)
from tests.sizes import in_full, pairs

PROBLEMS = {
    "bounded": BOWL.given(bounds=[(1.5, 5), (-5, 5)]),
    "shared samples": BOWL.given(sample="seed"),
    "nonlinear equality": ON_A_CIRCLE,
    "failed calls": ONLY_WHEN_FEASIBLE,
    "penalty": PENALTY,
    "no model": replace(BOWL, mean=lambda x: 1.0, noise=0),
    "atol": BOWL.given(atol=0.05),
}


def finish(problem, seed, path=None, **options):
    """With a path, the run is saved and loaded before each ask and each tell, and at its end."""

    def reloaded(solver):
        if path is None:
            return solver
        solver.save(path)
        return Solver.load(path, constraints=problem.options.get("constraints", ()))

    solver = reloaded(problem.solver(seed, **options))
    while not solver.done:
        values = problem.answer(solver, seed)
        solver = reloaded(solver)
        solver.tell(values)
        solver = reloaded(solver)
    return solver.result()


def assert_resumes(problem, seed, path, **options):
    expected, result = finish(problem, seed, **options), finish(problem, seed, path, **options)
    assert_same(result, expected)
    for name in ("method", "message", "active", "config"):
        assert result[name] == expected[name]
    return result


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize("method", [in_full("model"), "auto"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_run_reloaded_at_every_step_is_the_same_run(name, method, seed, path):
    result = assert_resumes(PROBLEMS[name], seed, path, method=method, max_evals=70)
    assert result.method == "model" and result.nit > 1


def test_so_is_one_whose_record_has_been_thinned(seed, path):
    assert_resumes(PENALTY, seed, path, max_evals=1000)


def test_so_is_one_that_has_learnt_the_axes_of_a_valley(seed, path):
    assert_resumes(OBLIQUE_VALLEY, seed, path)


@pytest.mark.parametrize(
    ("problem", "options", "first", "last"),
    [
        (replace(ON_A_CIRCLE, noise=0), {"max_evals": 1200}, "model", "batch"),
        (PENALTY, {"max_evals": 20_000, "max_iter": 15}, "batch", "model"),
        (ONLY_WHEN_FEASIBLE, {"max_evals": 20_000, "max_iter": 10}, "batch", "model"),
        (IDLE, {"max_evals": 20_000}, "batch", "model"),
    ],
    ids=["no noise", "penalty", "failures", "off course"],
)
def test_so_is_one_that_changes_its_method(problem, options, first, last, seed, path):
    assert problem.solver(seed, method="auto", **options).result().method == first
    assert assert_resumes(problem, seed, path, method="auto", **options).method == last


def repeatable(x, sample):
    """Noise that no sample cancels, yet the same in any process; one call in eight fails."""
    rng = np.random.default_rng([sample, zlib.crc32(x.tobytes())])
    return bowl(x) + 0.1 * rng.standard_normal() if rng.random() > 1 / 8 else np.nan


SEEDED = ON_A_CIRCLE.given(sample="seed", bounds=BOX, max_evals=80)


@pytest.fixture(scope="module")
def serial(seed):
    return SEEDED.solver(seed).run(repeatable)


@pytest.mark.parametrize(("method", "at"), pairs(["auto", "model"], [1, 7, 50]))
def test_a_crash_within_a_batch_costs_no_call(method, at, serial, seed, path):
    f = Spy(repeatable, at, TimeoutError())
    with pytest.raises(TimeoutError):
        SEEDED.solver(seed, method=method, checkpoint=path).run(f)
    assert_same(SEEDED.solver(seed, method=method, checkpoint=path).run(f), serial)
    assert f.calls == serial.nfev


def test_any_workers_give_the_same_result(serial, seed):
    with ThreadPoolExecutor(3) as threads:
        for workers in (2, map, threads):
            assert_same(SEEDED.solver(seed).run(repeatable, workers=workers), serial)


def test_so_does_a_vectorized_objective(serial, seed):
    def by_rows(points, samples):
        return list(map(repeatable, points, samples))

    assert_same(SEEDED.solver(seed).run(by_rows, vectorized=True), serial)
