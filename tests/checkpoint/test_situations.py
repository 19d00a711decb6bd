"""A released version's checkpoint opens whole, and goes on to a right answer."""

import io
import warnings
import zipfile
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from dfssqp_fast import Request
from dfssqp_fast.checkpoint.archive import read_archive, write_archive
from dfssqp_fast.session import run
from tests.checkpoint.situations import (
    FOLDER,
    MINIMISER,
    SITUATIONS,
    START,
    asked,
    shown,
    with_a_chance,
)
from tests.sizes import in_full

VERSIONS = sorted(int(path.stem.split("-")[1]) for path in FOLDER.glob("version-*-situations.zip"))


def each_file(names, in_turn=False):
    """Each version's file of each situation. If `in_turn`, only --full takes more than one."""
    cases = []
    for turn, name in enumerate(names):
        versions = [each for each in VERSIONS if each >= SITUATIONS[name].since]
        for version in versions:
            is_due = not in_turn or version == versions[turn % len(versions)]
            cases.append((version, name) if is_due else in_full(version, name))
    return pytest.mark.parametrize(("version", "name"), cases)


@pytest.fixture
def opened(version, tmp_path):
    """The solver of a situation's file, and what its own version showed of it."""

    def opened(name):
        with zipfile.ZipFile(FOLDER / f"version-{version}-situations.zip") as archive:
            facts = dict(np.load(io.BytesIO(archive.read(f"{name}.npz"))))
            return SITUATIONS[name].load(archive.extract(f"{name}.ckpt", tmp_path)), facts

    return opened


def assert_has_the_calls(now, facts):
    """In any order. An unfinished batch is proposed again, and its points may round differently."""

    def by_values(shown):
        columns = [
            shown[f"evaluations.{name}"] for name in ("fun", "constraints", "batch", "sample")
        ]
        points = defaultdict(list)
        for x, *values in zip(shown["evaluations.x"], *(c.tolist() for c in columns), strict=True):
            points[repr(values)].append(x)
        return points

    found = by_values(now)
    for values, points in by_values(facts).items():
        assert len(found[values]) >= len(points), values
        distances = np.abs(np.array(found[values])[:, None] - points).max(axis=2)
        assert distances.min(axis=0).max() <= 1e-5, values


def assert_whole(solver, facts):
    now = shown(solver.result())
    assert (now["nfev"], now["seed"]) == (facts["nfev"], facts["seed"])
    assert 0 <= now["nit"] - facts["nit"] <= ("request.ids" not in facts)  # late values make one
    assert len(now["evaluations.x"]) == len(facts["evaluations.x"])
    assert_has_the_calls(now, facts)
    for name in ("nit", "nfev", "x", "fun"):  # the last moment is the result itself
        past = facts[f"history.{name}"][:-1]
        np.testing.assert_array_equal(now[f"history.{name}"][: len(past)], past)


def assert_same_request(request, facts):
    """Another processor may round the points differently."""
    now = asked(request)
    np.testing.assert_array_equal(now["request.ids"], facts["request.ids"])
    np.testing.assert_array_equal(now["request.samples"], facts["request.samples"])
    np.testing.assert_allclose(now["request.points"], facts["request.points"], atol=1e-5)


def assert_right(result, situation):
    """If the calls cannot show a confidence, x may stand far back from the last iterate."""
    assert 0.8 * situation.budget < result.nfev <= situation.budget or result.success
    assert np.all(np.abs(result.x - MINIMISER) <= 6 * result.stderr + 1e-6)
    stands_back = situation.objective is with_a_chance and not result.success
    assert np.abs((result.history.x[-2] if stands_back else result.x) - MINIMISER).max() <= 0.3


def assert_goes_on(solver, situation, facts):
    solver.set_budget(situation.budget)
    result = situation.finish(solver)
    assert_right(result, situation)
    assert_has_the_calls(shown(result), facts)
    assert np.sum(result.evaluations.batch >= 0) == result.nfev


@pytest.mark.filterwarnings("error")
@each_file(SITUATIONS)
def test_it_opens_whole_and_goes_on_to_a_right_answer(name, opened):
    situation, (solver, facts) = SITUATIONS[name], opened(name)
    assert_whole(solver, facts)
    if situation.is_open:
        assert_same_request(solver.ask(), facts)
        situation.tell_all(solver)
    assert_goes_on(solver, situation, facts)


@each_file(["checking", "checking-rows"])
def test_a_check_that_was_under_way_keeps_its_point_and_its_calls(name, opened):
    situation, (solver, facts) = SITUATIONS[name], opened(name)
    np.testing.assert_allclose(solver.result().x, facts["x"], rtol=1e-6)
    assert "fresh calls" in solver.result().message
    result = situation.finish(solver)
    at_x = (result.evaluations.x == result.x).all(axis=1)
    assert at_x[: facts["nfev"]].any() and at_x[facts["nfev"] :].any()
    assert result.fun == pytest.approx(result.evaluations.fun[at_x].mean())


class Changed:
    """A method of a later version, which proposes another batch from the saved state."""

    def __init__(self, method):
        self._method, self._saved_nfev = method, None

    def __getattr__(self, name):
        return getattr(self._method, name)

    def restore(self, state):
        self._method.restore(state)
        self._saved_nfev = self.nfev

    def propose(self):
        batch = self._method.propose()
        if self.nfev != self._saved_nfev:
            return batch
        return replace(batch, points=batch.points[1:] / 2, draws=batch.draws[1:] + 1)

    def absorb(self, values):
        assert self.nfev != self._saved_nfev, "these values are of other points"
        self._method.absorb(values)


@pytest.fixture
def upgraded(opened, monkeypatch):
    """As `opened`, under a changed method. Only the batch method cannot use the values."""
    load = run.load_method

    def upgraded(name):
        monkeypatch.setattr(run, "load_method", lambda *a: lambda *b: Changed(load(*a)(*b)))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solver, facts = opened(name)
        warned = [each for each in caught if "does not use them" in str(each.message)]
        assert len(warned) == (facts["method"] == "batch")
        return solver, facts

    return upgraded


@each_file([name for name in SITUATIONS if name.endswith("broken")], in_turn=True)
def test_the_open_points_are_called_although_others_are_proposed(name, upgraded):
    situation, (solver, facts), calls = SITUATIONS[name], upgraded(name), []

    def fun(x, sample):
        calls.append([*x, *sample])
        return situation.objective(x, sample, None)

    assert_right(solver.run(fun), situation)
    saved = np.hstack([facts["request.points"], facts["request.samples"]]).tolist()
    assert all(calls.count(call) == saved.count(call) for call in saved)
    assert_has_the_calls(shown(solver.result()), facts)


@pytest.mark.filterwarnings("ignore:The batch method now proposes")
@each_file(
    [name for name, each in SITUATIONS.items() if each.is_open and "broken" not in name],
    in_turn=True,
)
def test_an_open_request_is_told_although_other_points_are_proposed(name, upgraded, tmp_path):
    situation, (solver, facts) = SITUATIONS[name], upgraded(name)
    assert_whole(solver, facts)
    solver.save(tmp_path / "again.ckpt")
    solver = situation.load(tmp_path / "again.ckpt")
    samples = facts["request.samples"]
    samples = samples.tolist() if situation.sample == "seed" else list(samples)
    request = Request(facts["request.points"], samples or None, facts["request.ids"])
    values = situation.values(request)
    solver.tell(values[:0:-1], ids=request.ids[:0:-1])
    assert solver.ask().ids.tolist() == [request.ids[0]]
    solver.tell(values[:1], ids=request.ids[:1])
    assert solver.nfev == facts["nfev"] + len(request)
    assert solver.ask().ids[0] == solver.nfev
    assert_goes_on(solver, situation, facts)


@pytest.mark.parametrize("version", VERSIONS)
def test_the_model_method_uses_a_batch_that_it_did_not_propose(upgraded):
    situation = SITUATIONS["model-independent-told"]

    def estimate(shift):
        solver, _ = upgraded("model-independent-told")
        solver.tell(np.add(situation.values(solver.ask()), shift))
        return solver.result().fun

    assert estimate(0.02) > estimate(0)


def test_the_papers_method_steps_along_the_saved_directions(tmp_path):
    """Another key draws other directions, and another stepsize."""
    situation, path = SITUATIONS["paper-seed-told"], tmp_path / "run.ckpt"

    def first_direction(solver):
        situation.tell_all(solver)
        step = solver.result().x - START
        return step / np.linalg.norm(step)

    for seed in range(1, 5):
        original = situation.start(rng=seed)
        original.ask()
        original.save(path)
        situation.start(rng=seed + 10).save(other := tmp_path / "other.ckpt")
        state = read_archive(path)[0]
        state["run"]["method"] = read_archive(other)[0]["run"]["method"]
        write_archive(path, state)
        np.testing.assert_allclose(first_direction(situation.load(path)), first_direction(original))
