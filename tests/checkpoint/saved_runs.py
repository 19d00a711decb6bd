"""Runs that are saved at several moments, so that every later version can resume them.

`python tests/checkpoint/saved_runs.py` writes the files of the installed version. It uses only the
public API, so it also runs on a released tree. A released version's files are never written again.
"""

import inspect
import io
import itertools
import json
import pickle
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from dfssqp_fast import Solver
from dfssqp_ref import Config

FOLDER = Path(__file__).parent / "fixtures"
HAS_METHOD = "method" in inspect.signature(Solver).parameters
BUDGETS = {"batch": 3000, "calibrated": 2000, "paper": 1200, "model": 100, "auto": 100}
NOISES = ("none", "independent", "sample", "seed")
MOMENTS = ("early", "midway", "asked")
"""During calibration or the first rounds; after a `tell`; between `ask` and `tell`."""


def mean(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] - 1) ** 2 + (x[2] + 1) ** 2 + 0.5 * x[0] * x[1]


def plane(x):
    return x[0] + x[1] - 1


def draw(rng):
    return rng.standard_normal(3)


def functions(method, noise):
    """The arguments that a checkpoint does not hold."""
    inequality = {"type": "ineq", "fun": lambda x: 0.3 - x[1] ** 2}
    return {
        "constraints": [plane] if method == "paper" else [plane, inequality],
        "sample": {"sample": draw, "seed": "seed"}.get(noise),
    }


def start(method, noise):
    options = {"max_evals": BUDGETS[method], "rng": 3} | functions(method, noise)
    if method == "paper":
        return Solver([0.0, 0.3, 0.5], config=Config.paper(), **options)
    options["bounds"] = [(-4, 4), (-4, None), (-3, 3)]
    if method == "calibrated":
        first = finish(start("batch", noise), noise)
        return Solver(first.x, config=first.config, **options)
    return Solver([0.0, 0.3, 0.5], **options, **({"method": method} if HAS_METHOD else {}))


def values(solver, noise):
    """For the next request. They depend on the calls so far, and not on when they are asked for."""
    request = solver.ask()
    means = np.array([mean(x) for x in request.points])
    if noise == "independent":
        return means + 0.02 * np.random.default_rng(solver.nfev).standard_normal(means.size)
    if noise == "none":
        return means
    tilts = [draw(np.random.default_rng(s)) if noise == "seed" else s for s in request.samples]
    return means + 0.1 * np.sum(tilts * request.points, axis=1)


def finish(solver, noise):
    while not solver.done:
        solver.tell(values(solver, noise))
    return solver.result()


def saved(method, noise, folder):
    """The files of one run: its checkpoint at each moment, and its pickled result."""
    result, solver = finish(start(method, noise), noise), start(method, noise)
    solver.tell(values(solver, noise))
    solver.save(folder / "early")
    while solver.nfev < result.nfev / 2:
        solver.tell(values(solver, noise))
    solver.save(folder / "midway")
    solver.ask()
    solver.save(folder / "asked")
    files = {f"{moment}.ckpt": (folder / moment).read_bytes() for moment in MOMENTS}
    return files | {"result.pickle": pickle.dumps(result)}


def write(folder):
    methods = [each for each in BUDGETS if HAS_METHOD or each not in ("model", "auto")]
    files = {}
    with tempfile.TemporaryDirectory() as scratch:
        for method, noise in itertools.product(methods, NOISES):
            for name, content in saved(method, noise, Path(scratch)).items():
                files[f"{method}-{noise}-{name}"] = content
    with zipfile.ZipFile(io.BytesIO(files["batch-none-early.ckpt"])) as first:
        version = json.loads(first.read("state.json"))["version"]
    path = folder / f"version-{version}-runs.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


if __name__ == "__main__":
    print(write(FOLDER))
