"""The model method where BLAS has many threads, on a quiet machine and on a busy one."""

import subprocess
import sys
import time

import pytest
from threadpoolctl import threadpool_limits

from benchmarks.costly.trial import Setting, solve
from dfssqp_fast.evaluation.pool import usable_cores


@pytest.fixture(params=["", "busy, "])
def load(request):
    """On a busy machine, every core has another process that wants all of it."""
    count = usable_cores() if request.param else 0
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    yield request.param
    for other in others:
        other.kill()
        other.wait()


def with_threads(count):
    def work():
        with threadpool_limits(count, user_api="blas"):
            solve("ellipsoid10", Setting(2000), seed=0)

    return work, 1


def test_blas_threads(compare, load):
    threads = {"one BLAS thread": 1, "many BLAS threads": 8 * usable_cores()}
    compare(
        {f"{load}model, {name}": with_threads(n) for name, n in threads.items()},
        rounds=9,
        clock=time.perf_counter,
    )
