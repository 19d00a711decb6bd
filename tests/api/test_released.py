"""What was written against a released version keeps working.

released_surface.json is `surface.describe()` at 5afe9fa. Only a release adds to it.
"""

import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest

import dfssqp_fast
from tests.api import surface
from tests.cases import output_of, python
from tests.checkpoint.saved_runs import FOLDER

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
    assert result.summary().splitlines()[1:] == old["summary"].splitlines()[1:]
    np.testing.assert_allclose(result.contrast({"a": 1, "b": -1}).z, old["contrast"].z)
    np.testing.assert_allclose(result.wald_test([[0, 1]], 1).pvalue, old["wald"].pvalue)
    assert type(old["request"]) is dfssqp_fast.Request and not old["report"].ok
    assert [type(each).__name__ for each in old["errors"]] == ["InputError", "CheckpointError"]
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
