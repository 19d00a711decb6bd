"""A released version's checkpoint opens whole, and goes on to a right answer."""

import io
import zipfile

import numpy as np
import pytest

from tests.checkpoint.situations import FOLDER, MINIMISER, SITUATIONS, asked, shown

ARCHIVES = sorted(FOLDER.glob("version-*-situations.zip"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.stem)
def opened(request, tmp_path):
    """The solver of a situation's file, and what its own version showed of it."""

    def opened(name):
        with zipfile.ZipFile(request.param) as archive:
            facts = dict(np.load(io.BytesIO(archive.read(f"{name}.npz"))))
            return SITUATIONS[name].load(archive.extract(f"{name}.ckpt", tmp_path)), facts

    return opened


def calls_of(facts):
    """In a fixed order, as the values of an unfinished batch may be listed in any."""
    columns = [facts[f"evaluations.{name}"] for name in ("x", "fun", "constraints")]
    labels = [facts[f"evaluations.{name}"].tolist() for name in ("batch", "sample")]
    return sorted(map(repr, zip(np.column_stack(columns).tolist(), *labels, strict=True)))


def assert_whole(solver, facts):
    now = shown(solver.result())
    assert (now["nfev"], now["seed"]) == (facts["nfev"], facts["seed"])
    assert 0 <= now["nit"] - facts["nit"] <= ("request.ids" not in facts)  # late values make one
    assert calls_of(now) == calls_of(facts)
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
    assert 0.8 * situation.budget < result.nfev <= situation.budget or result.success
    assert np.all(np.abs(result.x - MINIMISER) <= np.minimum(6 * result.stderr + 1e-6, 0.3))


@pytest.mark.parametrize("name", SITUATIONS)
def test_it_opens_whole_and_goes_on_to_a_right_answer(name, opened):
    situation, (solver, facts) = SITUATIONS[name], opened(name)
    assert_whole(solver, facts)
    if situation.is_open:
        assert_same_request(solver.ask(), facts)
        situation.tell_all(solver)
    solver.set_budget(situation.budget)
    result = situation.finish(solver)
    assert_right(result, situation)
    assert set(calls_of(facts)) <= set(calls_of(shown(result)))
    assert len(result.evaluations) - np.sum(result.evaluations.batch < 0) == result.nfev
