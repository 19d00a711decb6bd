import pytest

from proofs_checks.support.trial import Trial


@pytest.fixture(scope="session")
def trial(seed, full):
    return Trial(seed, full)
