"""With NUMBA_DISABLE_JIT=1 the kernel runs as Python, and gives what the compiled one does."""

import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest

from dfssqp_fast import minimize
from dfssqp_fast.cli import main
from dfssqp_ref import Config, UniformMagnitude

TIGHT = replace(Config.paper(), jacobian_bounds=(2.0, 3.0), hessian_bounds=(3.5, 4.0))
LITERAL = Config(stepsize_rule="ratio", law=UniformMagnitude(0.5, 1.5), refactor_every=3)


def without_jit(*arguments):
    command = [sys.executable, "-W", "error::RuntimeWarning", *arguments]
    environment, root = os.environ | {"NUMBA_DISABLE_JIT": "1"}, Path(__file__).parents[3]
    done = subprocess.run(command, env=environment, cwd=root, capture_output=True, text=True)
    assert done.returncode in (0, 1) and not done.stderr, done.stderr
    return done.stdout


def answers():
    """Of runs that make both repairs, set values aside, and call LAPACK."""

    def fun(x, xi):
        return np.nan if xi > 0.9 else np.sum((x - 1) ** 2) + xi * x[0]

    options = {"constraints": np.sum, "sample": lambda rng: rng.random(), "rng": 0}
    results = [
        minimize(fun, np.zeros(d), config=config, max_iter=iterations, **options)
        for d, config, iterations in ((3, TIGHT, 60), (3, LITERAL, 60), (25, TIGHT, 3))
    ]
    return [[*result.x, *result.joint_cov.ravel()] for result in results]


def test_minimize():
    script = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})['answers']()))"
    assert not numba.config.DISABLE_JIT, "the comparison needs one compiled side"
    for found, expected in zip(json.loads(without_jit("-c", script)), answers(), strict=True):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_reproduce(tmp_path):
    cells = "--problems bt9 --sigma2 1e-4 --methods DF-Hess DB-Hess"
    command = f"reproduce --runs 2 --iterations 40 {cells} --csv".split()
    files = tmp_path / "python.csv", tmp_path / "compiled.csv"
    without_jit("-m", "dfssqp_fast", *command, str(files[0]))
    main([*command, str(files[1])])
    found, expected = (
        [float(row["error"]) for row in csv.DictReader(file.read_text().splitlines())]
        for file in files
    )
    assert len(found) == 2 and found == pytest.approx(expected, rel=1e-6)
