"""Memory, allocation and the compilation cache."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import dfssqp_fast
from dfssqp_fast.methods.paper import run_compiled
from dfssqp_fast.methods.paper.kernel.workspace import Workspace
from dfssqp_ref import Config


def test_the_loop_allocates_nothing(ball):
    jitted = replace(ball.jitted, constraints=numba.njit(lambda x: (x[0] + x[1] + x[2] - 1.5,)))
    method = ball.method(10**6, Config(start_index=100, hessian_bounds=(5.0, 6.0)))
    run_compiled([method], jitted, 100)
    _nrt_python.memsys_enable_stats()
    try:
        counts = [rtsys.get_allocation_stats().alloc]
        for iterations in (10, 10_000):
            run_compiled([method], jitted, iterations)
            counts.append(rtsys.get_allocation_stats().alloc)
    finally:
        _nrt_python.memsys_disable_stats()
    assert method.work.get("B_repairs") > 5000  # The slow path ran too.
    assert np.diff(counts)[0] == np.diff(counts)[1] > 0


def test_first_order_without_covariance_keeps_no_square_matrix():
    config = Config(hessian=False, covariance=False)
    small, large = (Workspace(config, d, 5).kept.base.nbytes for d in (200, 2000))
    assert large <= 10 * small


@pytest.fixture
def package(tmp_path):
    """A copy of the cache's module, with a cached function whose callee is in another file."""
    kernel = tmp_path / "dfssqp_fast" / "core"
    kernel.mkdir(parents=True)
    (kernel.parent / "__init__.py").write_text("import dfssqp_fast.core.sources")
    for name in ("jit.py", "disk_cache.py", "sources.py"):
        shutil.copy(Path(dfssqp_fast.__file__).parent / "core" / name, kernel)
    head = "from dfssqp_fast.core.jit import compiled\n"
    (kernel / "callee.py").write_text(head + "@compiled\ndef g():\n    return 1\n")
    caller = "from dfssqp_fast.core.callee import g\n@compiled\ndef f():\n    return g()\n"
    (kernel / "caller.py").write_text(head + caller)
    return kernel


def call(package, first="", **environment):
    """f's value, whether it came from the cache, and whether a terminal heard of compiling."""
    script = (
        "import sys; sys.stderr.isatty = lambda: True\n"
        f"{first}\nfrom dfssqp_fast.core.caller import f; print(f(), len(f.stats.cache_hits))"
    )
    variables = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | environment
    options = {"cwd": package.parent.parent, "env": variables, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-B", "-c", script], check=True, **options)
    return *map(int, done.stdout.split()), "compiling" in done.stderr


def test_the_cache_follows_callees_and_survives_damage(package):
    assert call(package) == (1, 0, True)
    assert call(package) == (1, 1, False)
    callee = package / "callee.py"
    callee.write_text(callee.read_text().replace("return 1", "return 2"))
    assert call(package) == (2, 0, True)
    for file in package.glob("__pycache__/*.nbc"):
        file.write_bytes(b"damaged")
    assert call(package) == (2, 0, True)


def test_an_edit_between_import_and_compilation_leaves_nothing_stale(package):
    edit = (
        "import pathlib, dfssqp_fast.core.callee as callee; file = pathlib.Path(callee.__file__)\n"
        "file.write_text(file.read_text().replace('return 1', 'return 2'))"
    )
    assert call(package, first=edit) == (1, 0, True)
    assert call(package) == (2, 0, True)
    assert call(package) == (2, 1, False)


def test_it_runs_where_no_cache_directory_can_be_made(package):
    blocked = package / "__pycache__"
    blocked.touch()  # A file in the directory's place stops even root.
    assert call(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (1, 0, True)
