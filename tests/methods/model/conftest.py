import pytest

from dfssqp_fast.methods.model import settings


@pytest.fixture
def no_higher_terms(monkeypatch):
    """Without the allowance for powers that a grid could not show, which least squares lacks."""
    monkeypatch.setattr(settings, "HIGHER_TERMS", 0.0)
