"""Options and seeding for the whole test suite."""

import os

# Set before NumPy loads: the matrices are small, and pytest-xdist already fills the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest

pytest_plugins = ["proofs_checks.support.table"]


def pytest_addoption(parser):
    group = parser.getgroup("dfssqp")
    group.addoption(
        "--full",
        action="store_true",
        help="run the checks of the theory at full size: more runs, so tighter tolerances",
    )
    group.addoption(
        "--seed",
        type=int,
        default=0,
        help="seed of the checks of the theory and of Hypothesis (default: 0)",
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
    if config.option.hypothesis_seed is None:
        config.option.hypothesis_seed = str(config.option.seed)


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
