import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from dfssqp_fast import InputError, replicate
from dfssqp_fast.evaluation.pool import usable_cores
from tests.cases import (
    SHORT,
    START,
    Spy,
    assert_same,
    each_method,
    line,
    noisy,
    seeded_options,
    solve_seeded,
    tilted,
)


def repeat(fun=tilted, n_runs=3, **changes):
    return replicate(fun, START, n_runs=n_runs, **seeded_options(max_evals=SHORT) | changes)


@each_method
def test_each_run_is_the_single_run_of_its_seed_whatever_the_workers(method, full):
    if not full:
        method = method | {"max_evals": method["max_evals"] // 2}
    runs = repeat(**method, workers=1)
    assert runs[0].seed == 7 and len({run.x[0] for run in runs}) == 3
    singles = [solve_seeded(**method, rng=run.seed) for run in runs]
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as processes:
        for workers in (1, None, 3, map, threads, processes):
            again = repeat(lambda x, xi: tilted(x, xi), **method, workers=workers)
            for run, single in zip(again, singles, strict=True):
                assert_same(run, single)


def test_more_runs_extend_the_study_and_another_seed_shares_none():
    seeds = [run.seed for run in repeat(n_runs=4, max_evals=1, workers=1)]
    assert [run.seed for run in repeat(max_evals=1, workers=1)] == seeds[:3]
    assert not {run.seed for run in repeat(rng=8, max_evals=1, workers=1)} & set(seeds)


@pytest.mark.skipif(usable_cores() == 1, reason="needs two cores")
def test_python_functions_run_in_other_processes_by_default(tmp_path):
    repeat(lambda x, xi: (tmp_path / str(os.getpid())).touch() or 0.0, max_evals=50)
    assert {int(each.name) for each in tmp_path.iterdir()} - {os.getpid()}


def test_runs_do_not_share_the_noise_of_a_captured_generator():
    def study(seed, workers):
        options = {"constraints": line, "n_runs": 4, "max_evals": SHORT, "rng": 0}
        return [run.x[0] for run in replicate(noisy(seed=seed), START, workers=workers, **options)]

    estimates = study(0, workers=4)
    assert np.diff(np.sort(estimates)).min() > 0
    assert study(0, workers=2) == estimates != study(1, workers=2)


def test_a_failure_keeps_the_finished_runs_and_a_folder_resumes_them(tmp_path):
    f = Spy(tilted, 5 * SHORT // 2, ZeroDivisionError())
    with pytest.raises(ZeroDivisionError) as caught:
        repeat(f, workers=1, checkpoint=tmp_path / "study")
    assert len(caught.value.dfssqp_results) == 2
    resumed = repeat(f, workers=1, checkpoint=tmp_path / "study")
    assert f.calls == sum(run.nfev for run in resumed)
    for run, expected in zip(resumed, repeat(), strict=True):
        assert_same(run, expected)


def test_an_exception_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        repeat(lambda x, xi: 1 / 0, workers=2)


def test_a_callback_is_called_in_this_process():
    seen = []
    assert sum(run.nit for run in repeat(callback=seen.append)) == len(seen) > 0


@pytest.mark.parametrize("n_runs", [0, 2.5, 10**7])
def test_a_bad_number_of_runs(n_runs):
    with pytest.raises(InputError, match="n_runs must be a whole number from 1 to 1,000,000"):
        repeat(n_runs=n_runs)
