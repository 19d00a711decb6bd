"""Which of the paper's results a configuration keeps, and whether it can run at all."""

from dfssqp_ref.validation.report import Report, Violation
from dfssqp_ref.validation.validate import require_runnable, validate_config

__all__ = ["Report", "Violation", "require_runnable", "validate_config"]
