"""The model method's file holds data. Its fit is a cache, without which the run still goes on."""

import io
import zipfile
from copy import deepcopy

import numpy as np
import pytest

from dfssqp_fast.checkpoint.archive import read_archive, write_archive
from dfssqp_fast.methods.model.regression import cache
from tests.cases import assert_same
from tests.checkpoint.situations import FOLDER, MINIMISER, SITUATIONS
from tests.sizes import in_full, some_of

pytestmark = pytest.mark.filterwarnings("error")


def model_of(state):
    method = state["run"]["method"]
    return method["method"] if state["method"] == "auto" else method


class File:
    """A run that is saved in the middle of a batch."""

    def __init__(self, name, path):
        self.situation = SITUATIONS[name]
        self.path, self.solver = path, self.situation.reach(self.situation.start(), self.situation)
        self.solver.save(path)
        self.state = read_archive(path)[0]

    @property
    def fit(self):
        return deepcopy(model_of(self.state)["fit"])

    def loaded_with(self, fit):
        state = deepcopy(self.state)
        model_of(state)["fit"] = fit
        write_archive(self.path, state)
        return self.situation.load(self.path)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """With a normal row and a chance."""
    return File("rows-chance", tmp_path_factory.mktemp("cache") / "run.ckpt")


@pytest.fixture(scope="module")
def refitted(file):
    return file.loaded_with({}).result()


def test_a_sound_cache_gives_the_same_result_to_the_bit(file, refitted):
    assert_same(file.loaded_with(file.fit).result(), file.solver.result())
    assert not np.array_equal(refitted.joint_cov, file.solver.result().joint_cov)


def test_a_cache_of_another_version_is_not_read(file, refitted, monkeypatch):
    monkeypatch.setattr(cache, "VERSION", cache.VERSION + 1)
    assert_same(file.loaded_with(file.fit).result(), refitted)


DAMAGE = {
    "an output is missing": lambda outputs: outputs.pop(),
    "an entry is missing": lambda outputs: outputs[0].popitem(),
    "another kind": lambda outputs: outputs[1].update(kind="Poisson"),
    "a further hyperparameter": lambda outputs: outputs[0].update(
        theta=np.append(outputs[0]["theta"], 0.0)
    ),
    "NaN": lambda outputs: outputs[2]["theta"].fill(np.nan),
    "a shape that would broadcast": lambda outputs: outputs[0].update(excess=np.zeros(1)),
}


def test_a_damaged_cache_is_as_none(file, refitted, seed):
    for damage in some_of(DAMAGE, 3, seed):
        fit = file.fit
        DAMAGE[damage](fit["outputs"])
        assert_same(file.loaded_with(fit).result(), refitted)


def test_without_a_cache_no_value_is_lost_and_the_run_goes_on_to_a_right_answer(tmp_path):
    file = File("rows-normal", tmp_path / "run.ckpt")
    solver, before = file.loaded_with(None), file.solver.result()
    np.testing.assert_array_equal(solver.ask().ids, file.solver.ask().ids)
    np.testing.assert_array_equal(solver.ask().points, file.solver.ask().points)
    result = file.situation.finish(solver)
    assert result.nfev == len(result.evaluations) == file.situation.budget
    assert np.isin(before.evaluations.fun, result.evaluations.fun).all()
    assert np.all(np.abs(result.x - MINIMISER) <= np.minimum(5 * result.stderr, 0.3))


@pytest.mark.parametrize(
    "name",
    [
        "rows-chance",
        "auto-failures-after",
        *map(in_full, ["thinned", "model-seed-told", "earlier-told"]),
    ],
)
def test_version_2_gets_a_record_of_its_calls_and_then_resumes_to_the_bit(name, tmp_path):
    situation, path = SITUATIONS[name], tmp_path / "run.ckpt"
    with zipfile.ZipFile(FOLDER / "version-2-situations.zip") as archive:
        then = np.load(io.BytesIO(archive.read(f"{name}.npz")))
        solver = situation.load(archive.extract(f"{name}.ckpt", tmp_path))
    result = solver.result()
    solver.save(path)
    state = model_of(read_archive(path)[0])["progress"]
    absorbed = then["evaluations.batch"] < then["evaluations.batch"].max()
    outputs = np.column_stack((then["evaluations.fun"], then["evaluations.constraints"]))
    np.testing.assert_array_equal(state.calls.x, then["evaluations.x"][absorbed])
    np.testing.assert_array_equal(state.calls.outputs, outputs[absorbed])
    assert state.nfev == np.count_nonzero(absorbed & (then["evaluations.batch"] >= 0))
    # Both versions fit the same values, so they differ by less than either's error.
    assert np.all(np.abs(result.x - then["x"]) <= 2 * np.hypot(result.stderr, then["stderr"]))
    assert np.isfinite(result.stderr).all()

    again = situation.load(path)
    for each in (solver, again):
        situation.tell_all(each)
    assert_same(again.result(), solver.result())
