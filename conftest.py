"""Options, seeding, workers and the quick subset, for the whole test suite."""

import gc
import os
import signal

# Set before NumPy loads: the matrices are small, and pytest-xdist already fills the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

from dfssqp_fast.evaluation.pool import usable_cores
from tests import sizes

pytest_plugins = ["proofs_checks.support.table"]

QUICK = (
    "proofs_checks/test_lemma_3_5_bias.py",
    "proofs_checks/test_lemma_a_3_augmentation.py",
    "tests/api/test_released.py",
    "tests/api/test_replicate.py::test_more_runs_extend_the_study",
    "tests/api/test_scipy.py",
    "tests/checkpoint/test_resuming.py::test_a_run_reloaded_at_every_step",
    "tests/checkpoint/test_saved_runs.py::test_a_tag_names_a_record",
    "tests/checkpoint/test_versions.py::test_a_file_of_any_version_resumes[",
    "tests/ci/test_sweep.py::test_a_kernel",
    "tests/cli/test_cli.py::test_a_crash_exits_with_3",
    "tests/cli/test_cli.py::test_bad_input",
    "tests/cli/test_suggest.py::test_every_point_meets",
    "tests/core/",
    "tests/docs/test_samples.py::test_the_links",
    "tests/docs/test_samples.py::test_the_reference_names",
    "tests/docs/test_samples.py::test_the_samples_run[docs/index.md]",
    "tests/evaluation/test_jitted.py::test_seeds_args_and_no_sample",
    "tests/evaluation/test_samples.py",
    "tests/evaluation/test_workers.py::test_a_number_of_workers",
    "tests/examples/test_examples.py::test_regression",
    "tests/inputs/test_forms.py",
    "tests/inputs/test_inputs.py::test_bad_arguments",
    "tests/methods/batch/test_accuracy.py::test_constraints_in_single_precision",
    "tests/methods/batch/test_honesty.py::test_a_variable_that_does_not_matter",
    "tests/methods/geometry/",
    "tests/methods/model/test_auto.py::test_the_first_method",
    "tests/methods/model/test_auto.py::test_without_noise",
    "tests/methods/model/test_constraints.py::test_only_the_inequality",
    "tests/methods/model/test_earlier_rows.py::test_columns",
    "tests/methods/paper/test_verdicts.py::test_max_evals",
    "tests/problems/test_catalogue.py::test_the_recorded_solution",
    "tests/problems/test_reproduce.py::test_table1_noise",
    "tests/problems/test_reproduce.py::test_verdicts",
    "tests/ref/assumptions/test_report.py",
    "tests/ref/test_algorithm.py",
    "tests/ref/test_check_command.py",
    "tests/ref/test_equations.py",
    "tests/results/test_result.py::test_a_wald_test",
    "tests/results/test_result.py::test_history",
    "tests/results/test_result.py::test_intervals",
    "tests/results/test_result.py::test_the_summary",
    "tests/session/test_ask_tell.py",
    "tests/session/test_evaluations.py::test_one_file_as_log",
    "tests/spec/test_import_rules.py",
    "tests/spec/test_quick.py",
    "tests/spec/test_traceability.py",
    "tests/twins/test_batched_worked.py",
    "tests/twins/test_model_worked.py",
    "tests/twins/test_steps.py::test_worked_iteration",
)
"""`pytest -m quick` runs the tests whose ids start so. They touch every part."""


def pytest_addoption(parser):
    group = parser.getgroup("dfssqp")
    group.addoption(
        "--full",
        action="store_true",
        help="run at full size: the long sweeps, and more runs, so tighter tolerances",
    )
    group.addoption(
        "--seed",
        type=int,
        default=0,
        help="seed of the statistical tests and of Hypothesis (default: 0)",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if config.option.seed < 0:
        raise pytest.UsageError(f"--seed must be 0 or more, not {config.option.seed}")
    # No deadline, as a first call may compile. No database, so that the seed decides everything.
    hypothesis.settings.register_profile(
        "dfssqp",
        deadline=None,
        database=None,
        derandomize=False,
        print_blob=True,
        suppress_health_check=[hypothesis.HealthCheck.too_slow],
    )
    hypothesis.settings.load_profile("dfssqp")
    # A shell starts a background job with Ctrl-C ignored, and the tests that send one would hang.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    sizes.FULL = config.option.full
    # The libraries hold a great many objects. At Python's default, scanning them takes a tenth of
    # the time.
    gc.set_threshold(100_000)
    if config.option.hypothesis_seed is None:
        config.option.hypothesis_seed = str(config.option.seed)


def pytest_xdist_auto_num_workers(config):
    """The cores that this process may use; no workers under -s, which would lose the output."""
    if config.option.capture == "no":
        return 0
    return None if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else usable_cores()


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker("quick")
    if not config.option.full:
        sweeps = [item for item in items if item.get_closest_marker("full")]
        config.hook.pytest_deselected(items=sweeps)
        items[:] = [item for item in items if not item.get_closest_marker("full")]


def pytest_report_header(config):
    return f"dfssqp: seed {config.option.seed}, {'full' if config.option.full else 'default'} size"


@pytest.fixture(scope="session")
def seed(request):
    """The value of --seed."""
    return request.config.option.seed


@pytest.fixture(scope="session")
def full(request):
    """Whether --full was given."""
    return request.config.option.full
