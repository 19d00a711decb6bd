"""Ties each check's configuration to the conditions of the result that it measures."""

import math

from dfssqp_ref import Config, validate_config


def confirmed(config: Config, *results: str, zeta: float = 1.0) -> Config:
    """The configuration, once `validate_config` agrees that it meets the results' conditions.

    The noise of every problem here is bounded, so it has moments of any order r.
    """
    report = validate_config(config, r=math.inf, zeta=zeta)
    for result in results:
        assert report.holds(result), f"the check breaks a condition of {result}:\n{report}"
    return config


def violating(config: Config, result: str, zeta: float = 1.0) -> Config:
    """A control's configuration, once `validate_config` agrees that it breaks a condition."""
    report = validate_config(config, r=math.inf, zeta=zeta)
    assert not report.holds(result), f"the control meets every condition of {result}:\n{report}"
    return config
