"""Checkpoints that every later version must resume.

`python -m tests.checkpoint.saved_phases` writes those of the current version. Once a version
has been released, its files are never written again.
"""

import contextlib
import tempfile
import typing
import zipfile
import zlib
from pathlib import Path

import numpy as np

from dfssqp_fast import ExpectationConstraint, Solver
from dfssqp_fast.checkpoint.versions import current_version
from dfssqp_fast.methods.batch.phases import Phase
from tests.cases import START, Spy, answer, bowl, line, seeded_options, solve_seeded, tilted

FOLDER = Path(__file__).parent / "fixtures"
BUDGET = 6000
FAILING_CALL = 3000


def rough(x, xi):
    """The bowl under noise that no sample cancels, and without a value around (0, 1)."""
    noise = np.random.default_rng(zlib.crc32(x.tobytes() + xi.tobytes())).standard_normal()
    return bowl(x) + 0.01 * noise if np.abs(x - [0, 1]).max() > 0.2 else np.nan


def contradiction(x):
    return [line(x), line(x) - 1]


NOISY_LIMITS = ExpectationConstraint([1, 0.8], [np.inf, np.inf], confidence=0.9)


def with_rows(x, seed):
    """The bowl, a measured row, and a chance."""
    errors = np.random.default_rng(seed).standard_normal(3)
    return bowl(x) + 0.1 * errors[0], [x.sum() + 0.1 * errors[1], x[0] + errors[2] < 4]


def noisy_rows_under_way():
    """With a model of each row, and one value of the next request told."""
    options = {"bounds": (-4, 6), "sample": "seed", "max_evals": 80, "rng": 5}
    solver = Solver(START, constraints=NOISY_LIMITS, **options)
    while solver.nfev < 40:
        solver.tell(answer(solver.ask(), with_rows))
    request = solver.ask()
    solver.tell(answer(request, with_rows)[:1], ids=request.ids[:1])
    return solver


def write_fixtures(folder):
    """A run of each method broken off within a batch, and the batch one in each of its phases."""
    folder.mkdir(exist_ok=True)
    prefix = f"version-{current_version()}"
    for name, method in {"default": "batch", "paper": "paper"}.items():
        path = folder / f"{prefix}-{name}.ckpt"
        path.unlink(missing_ok=True)
        failing = Spy(tilted, FAILING_CALL, TimeoutError())
        with contextlib.suppress(TimeoutError):
            solve_seeded(failing, method=method, max_evals=BUDGET, checkpoint=path)
    noisy_rows_under_way().save(folder / f"{prefix}-noisy-rows.ckpt")
    # A zero in the start calls for the search for units; from START, (0, 1) calls for scouting.
    phases = _one_in_each_phase([0, 3]) | _one_in_each_phase(START)
    phases["Termination"] = _one_in_each_phase(START, contradiction)["Termination"]
    missed = {phase.__name__ for phase in typing.get_args(Phase)} - set(phases)
    assert not missed, f"no run reached {missed}"
    with zipfile.ZipFile(folder / f"{prefix}-phases.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for phase, content in phases.items():
            archive.writestr(f"{phase}.ckpt", content)


def _one_in_each_phase(x0, constraints=line):
    solver = Solver(x0, method="batch", **seeded_options(constraints=constraints, max_evals=BUDGET))
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.ckpt"
        while True:
            done = solver.done
            solver.save(path)
            files[type(solver._run.method.state()["progress"].phase).__name__] = path.read_bytes()
            if done:
                return files
            solver.tell(answer(solver.ask(), rough))


if __name__ == "__main__":
    write_fixtures(FOLDER)
