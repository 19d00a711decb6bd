"""A checkpoint outlives the version of the library that wrote it."""

import json
import zipfile

import numpy as np
import pytest

from dfssqp_fast import CheckpointError, Solver, Status
from dfssqp_fast.checkpoint import versions
from dfssqp_fast.evaluation.pending import Pending
from tests.cases import (
    START,
    answer,
    assert_same,
    draw,
    line,
    seeded_options,
    solve_seeded,
    tilted,
)
from tests.checkpoint.saved_phases import (
    BUDGET,
    FAILING_CALL,
    FOLDER,
    NOISY_LIMITS,
    contradiction,
    rough,
    with_rows,
    write_fixtures,
)

PROGRESS = "batch.state"
CURRENT = versions.current_version()
SAVED = range(1, CURRENT + (FOLDER / f"version-{CURRENT}-default.ckpt").exists())
"""The versions that have fixtures. The current one gets them when it is released."""


def load(path, constraints=line):
    return Solver.load(path, constraints=constraints, sample=draw)


@pytest.fixture(scope="module", params=["fresh", *SAVED])
def prefix(request, tmp_path_factory):
    """Where the files of one version are. Fresh ones tell a broken writer from a broken reader."""
    if request.param != "fresh":
        return FOLDER / f"version-{request.param}"
    folder = tmp_path_factory.mktemp("fixtures")
    write_fixtures(folder)
    return folder / f"version-{CURRENT}"


def assert_finishes(solver, fun):
    result = solver.run(fun)
    assert 0.9 * BUDGET < result.nfev <= BUDGET
    assert np.all(np.abs(result.x - 0.5) < np.minimum(5 * result.stderr, 0.03))


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_file_of_any_version_resumes(prefix, method):
    solver = load(f"{prefix}-{method}.ckpt")
    assert 0.8 * FAILING_CALL < solver.nfev < FAILING_CALL
    assert_finishes(solver, tilted)


@pytest.mark.parametrize("version", SAVED[1:])
def test_a_file_with_noisy_rows_resumes(version):
    solver = Solver.load(FOLDER / f"version-{version}-noisy-rows.ckpt", constraints=NOISY_LIMITS)
    assert solver.result().evaluations.constraints.shape[0] >= 40
    result = solver.run(with_rows)
    assert result.nfev == 80 and result.diagnostics["chance_rows"] == [1]
    assert np.all(np.abs(result.x - 0.5) < np.minimum(5 * result.stderr, 0.3))


def test_a_file_of_any_version_resumes_in_every_phase(prefix, tmp_path):
    with zipfile.ZipFile(f"{prefix}-phases.zip") as archive:
        archive.extractall(tmp_path)
    for path in tmp_path.iterdir():
        if path.stem in ("Halt", "Termination"):
            assert load(path, contradiction).result().status is Status.INFEASIBLE
        else:
            assert_finishes(load(path), rough)


@pytest.fixture
def saved_as(tmp_path):
    """A run between ask and tell, in a file in which `edit` has changed every JSON object."""

    def saved_as(edit):
        path, solver = tmp_path / "run.ckpt", Solver(START, method="batch", **seeded_options())
        while solver.nfev < 1000:
            solver.tell(answer(solver.ask()))
        solver.ask()
        solver.save(path)
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read("state.json"), object_hook=edit)
            arrays = archive.read("arrays.bin")
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("state.json", json.dumps(document))
            archive.writestr("arrays.bin", arrays)
        return path

    return saved_as


def renaming(old, new):
    def step(tag):
        if tag.get("record") == PROGRESS:
            tag["fields"][new] = tag["fields"].pop(old)
        return tag

    return step


def test_a_field_that_a_file_lacks_takes_its_default(saved_as):
    def without_the_field(tag):
        if tag.get("record") == PROGRESS:
            del tag["fields"]["precise"]
        return tag

    assert_same(load(saved_as(without_the_field)).run(tilted), solve_seeded(method="batch"))


def test_a_renamed_field_needs_a_migration_which_only_older_files_take(saved_as, monkeypatch):
    path = saved_as(renaming("nfev", "calls"))
    with pytest.raises(CheckpointError, match=r"another version of dfssqp.*batch.state.*'calls'"):
        load(path)

    def migration(state, arrays):
        return json.loads(json.dumps(state), object_hook=renaming("calls", "nfev")), arrays

    monkeypatch.setattr(versions, "MIGRATIONS", [*versions.MIGRATIONS, migration])
    load(path).save(path)
    assert_same(load(path).run(tilted), solve_seeded(method="batch"))


@pytest.mark.parametrize(
    "change",
    [
        lambda batch: {"points": batch["points"] + 0.1},
        lambda batch: {"points": -batch["points"]},
        lambda batch: {"points": batch["points"][:, ::-1]},
        lambda batch: {"draws": batch["draws"] + 1},
        lambda batch: {"stream": batch["stream"] + 1},
    ],
    ids=["shifted", "mirrored", "swapped", "draws", "stream"],
)
def test_a_saved_batch_is_told_from_any_other_but_not_from_its_rounding(change):
    points = np.random.default_rng(0).normal([1e6, 0], [1, 1e-3], (50, 2))
    batch = Pending.fresh(points, 3, np.arange(50), 0, None)
    saved = batch.state()
    assert not batch.restore(saved | change(saved))
    assert batch.restore(saved | {"points": np.nextafter(points, 0)})


def test_a_batch_without_its_points_that_is_no_longer_proposed_is_dropped(saved_as):
    def as_in_version_1(node):
        if "spread" not in node:
            return node
        return {name: node[name] for name in ("values", "known")} | {"spread": 1e9}

    with pytest.warns(UserWarning, match="does not propose the batch"):
        solver = load(saved_as(as_in_version_1))
    with pytest.raises(RuntimeError, match="No request is waiting"):
        solver.tell([0.0])
    assert_same(solver.run(tilted), solve_seeded(method="batch"), counts=("nit", "nfev"))
