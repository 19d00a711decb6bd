"""What was written against a released version keeps working.

released_surface.json is `surface.describe()` at 99f5b71. Only a release adds to it.
"""

import io
import json
import pickle
import pkgutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import dfssqp_fast
from tests.api import surface
from tests.cases import output_of, python
from tests.checkpoint.saved_runs import FOLDER
from tests.checkpoint.situations import BOUNDS, MINIMISER, RESULTS, SITUATIONS, START, bowl, shown

RELEASED = json.loads((Path(__file__).parent / "released_surface.json").read_text())
OBJECTS = FOLDER / "version-1-objects.pickle"
OLD_PATHS = """
    optimize.minimize optimize.scipy_method replication.replicate solver.Solver
    door.Setup door.make_budget door.make_task door.read_setup batched.BatchedEngine
    sequential.LANES sequential.Jitted sequential.run_compiled
    batched.estimate.Fit.corrected batched.layout.Layout.measure batched.layout.Layout.points
    batched.step.step batched.summary.Summary batched.uncertainty.uncertainty
    calibration.extrapolation.rung_weights cli.check.run geometry.projection.project
    geometry.subproblem.convexify geometry.subproblem.solve_subproblem
    kernel.draws.draw_directions kernel.draws.place_probes kernel.draws.read_sequences
    kernel.estimates.average_derivatives kernel.estimates.average_hessian
    kernel.estimates.estimate_derivatives kernel.newton.solve_newton_system
    kernel.regularization.regularize_hessian kernel.regularization.regularize_jacobian
    kernel.step.absorb kernel.step.propose kernel.step.renew_newton_matrix
    kernel.stepsize.select_stepsize kernel.stepsize.take_step kernel.stepsize.update_nu
    kernel.stepsize.update_tau kernel.windows.record_residual sequential.SequentialEngine
    sequential.inference.omega sequential.inference.plug_in_covariance
    sequential.simulation.simulate
"""


def still_accepts(released, now):
    """New parameters need a default, and must not displace an old one."""
    if not isinstance(released, list):
        return released is None or released == now
    positional = [each for each in released if each[0] != "*"]
    added = set(now) - set(released)
    return (
        now[: len(positional)] == positional
        and set(released) <= set(now)
        and all("=" in each for each in added)
    )


def test_every_released_name_argument_and_flag_is_still_there():
    now = surface.describe()
    assert [name for name in RELEASED if name not in now] == []
    assert [name for name, then in RELEASED.items() if not still_accepts(then, now[name])] == []


@pytest.mark.parametrize(
    "now", [["b=1", "a", "*c=2"], ["a", "b=2", "*c=2"], ["a", "b=1"], ["a", "b=1", "*c=2", "*d"]]
)
def test_a_break_would_be_seen(now):
    assert not still_accepts(["a", "b=1", "*c=2"], now)


@pytest.mark.parametrize("path", OLD_PATHS.split())
def test_a_released_import_path_leads_to_the_same_thing(path):
    found = pkgutil.resolve_name(f"dfssqp_fast.{path}")
    assert found is getattr(dfssqp_fast, path.rpartition(".")[2], found)


def test_released_pickles_open_in_a_new_interpreter():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['result'].status.name)"
    assert output_of(python("-c", script, OBJECTS)).strip() == "SOLVED"


def test_released_pickles_still_work():
    old = pickle.loads(OBJECTS.read_bytes())
    result = old["result"]
    assert type(result) is dfssqp_fast.Result and result.status is dfssqp_fast.Status.SOLVED
    assert result.active[0].kind == "bound" and result.history.nfev[-1] == result.nfev
    assert result.summary().endswith(old["summary"].partition("\n")[2])
    np.testing.assert_allclose(result.contrast({"a": 1, "b": -1}).z, old["contrast"].z)
    np.testing.assert_allclose(result.wald_test([[0, 1]], 1).pvalue, old["wald"].pvalue)
    assert type(old["request"]) is dfssqp_fast.Request and not old["report"].ok
    assert [type(each).__name__ for each in old["errors"]] == ["InputError", "CheckpointError"]
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def saved_result(name, version=2):
    """A result that was pickled beside this version's checkpoints, and what it showed then."""
    with zipfile.ZipFile(FOLDER / f"version-{version}-results.zip") as archive:
        facts = dict(np.load(io.BytesIO(archive.read(f"{name}.npz"))))
        return pickle.loads(archive.read(f"{name}.pickle")), facts


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_opens_whole(name, version):
    result, facts = saved_result(name, version)
    assert type(result) is dfssqp_fast.Result and set(facts["fields"]) <= set(result)
    for field, now in shown(result).items():
        np.testing.assert_array_equal(now, facts[field], err_msg=field)
    for field in (each.rpartition(".")[2] for each in surface.describe() if ".Result." in each):
        getattr(result, field)  # those of later versions too


@pytest.mark.parametrize("name", RESULTS)
def test_the_methods_of_a_pickled_result_work(name, tmp_path):
    result, facts = saved_result(name)
    np.testing.assert_allclose(result.conf_int(), facts["conf_int"])
    np.testing.assert_allclose(result.contrast([1, -1]).z, facts["z"])
    np.testing.assert_allclose(result.wald_test([[1, -1]]).statistic, facts["z"] ** 2)
    np.testing.assert_allclose(result.multiplier_conf_int().mean(axis=1), result.multipliers)
    assert f"{result.nfev:,}" in result.summary() and result.status.name in repr(result)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    assert np.isnan([result.improvement.estimate, result.gap_bound()]).all()
    assert result.predict(result.x).fun.shape == (1,)
    assert result.plot().axes and result.plot_fit().axes
    np.testing.assert_array_equal(result.evaluations.to_frame()["fun"], facts["evaluations.fun"])
    result.evaluations.to_csv(tmp_path / "calls.csv")
    assert len((tmp_path / "calls.csv").read_text().splitlines()) == 1 + len(result.evaluations)


@pytest.mark.parametrize("name", ["model-seed-told", "rows-chance"])
def test_a_pickled_result_keeps_what_its_answer_is_worth(name):
    result, _ = saved_result(name, version=3)
    gain, prediction = result.improvement, result.predict(result.x)
    assert abs(gain.estimate - (bowl(START) - bowl(result.x))) < 5 * gain.stderr < gain.estimate
    assert 0 < result.gap_bound() < gain.estimate / 10
    assert abs(prediction.fun[0] - bowl(result.x)) < 5 * prediction.fun_stderr[0] < 1


@pytest.mark.parametrize("name", ["model-seed-told", "rows-chance", "earlier-told"])
def test_a_released_log_is_read_whole_and_continued(name, tmp_path):
    situation, (_, facts) = SITUATIONS[name], saved_result(name)
    with zipfile.ZipFile(FOLDER / "version-2-results.zip") as archive:
        log = Path(archive.extract(f"{name}.csv", tmp_path))
    before = log.read_text()
    read = dfssqp_fast.analyze(log, BOUNDS, situation.constraints)
    count = len(before.splitlines()) - 1
    assert len(read.evaluations) == count >= facts["nfev"]
    for column in ("x", "fun", "constraints", "sample"):
        saved = facts[f"evaluations.{column}"][-count:]
        np.testing.assert_array_equal(getattr(read.evaluations, column), saved)
    result = situation.finish(situation.start(evaluations=log, log=log, max_evals=30))
    assert np.abs(result.x - MINIMISER).max() < 0.3
    assert log.read_text().startswith(before)
    assert len(log.read_text().splitlines()) == 1 + count + 30
