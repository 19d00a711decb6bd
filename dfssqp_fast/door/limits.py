"""The size limits. Past one we refuse at once, rather than run out of memory later."""

from __future__ import annotations

from dfssqp_fast.engine import Budget
from dfssqp_fast.errors import InputError
from dfssqp_ref import Config

MAX_VARIABLES = 1_000_000
MAX_VARIABLES_DEFAULT_METHOD = 1_000
MAX_VARIABLES_WITH_MATRICES = 5_000
MAX_VARIABLES_AT_ANY_BUDGET = 150
MAX_CALIBRATED_NUMBERS = 3 * 10**9
"""Of d × max_evals: a batch of calibration is a share of the budget, and is held whole."""
MAX_CONSTRAINTS = 5_000
MAX_JACOBIAN_ENTRIES = 50_000_000
MAX_EVALUATIONS = 10**15
MAX_RUNS = 1_000_000
MAX_WORKERS = 1_024
MAX_CHECKPOINT_BYTES = 4 * 2**30
MAX_PROBLEM_FILE_BYTES = 16 * 2**20


def check_variable_count(d: int, config: Config | None) -> None:
    """Refuse more free variables than the method that `config` selects can hold."""
    if config is None or config.probes is not None:
        most, method = MAX_VARIABLES_DEFAULT_METHOD, "the default method"
    elif config.hessian or config.covariance:
        most, method = MAX_VARIABLES_WITH_MATRICES, "a Config with a Hessian or a covariance"
    else:
        most, method = MAX_VARIABLES, "any method"
    if d > most:
        remedy = (
            " config=Config(hessian=False, covariance=False) keeps no d × d matrix, "
            f"and takes up to {MAX_VARIABLES:,}."
        )
        raise InputError(
            f"The problem has {d:,} free variables; the limit of {method} is {most:,}."
            + (remedy if d <= MAX_VARIABLES else "")
        )


def check_budget_size(budget: Budget, d: int, config: Config | None) -> None:
    """Refuse a budget for which calibration's batches would not fit in memory."""
    if config is not None or d <= MAX_VARIABLES_AT_ANY_BUDGET:
        return
    name, given, most = "max_evals", budget.max_evals, MAX_CALIBRATED_NUMBERS // d
    if given is None:  # the default method then plans 100 d evaluations for each iteration
        name, given, most = "max_iter without max_evals", budget.max_iter, most // (100 * d)
    if given is not None and given > most:
        raise InputError(
            f"With {d:,} free variables the default method limits {name} to {most:,}, not "
            f"{given:,}, since its batches would take too much memory."
        )


def check_constraint_count(m: int, d: int) -> None:
    """Refuse constraints whose dense Jacobian would be too large."""
    most = min(MAX_CONSTRAINTS, MAX_JACOBIAN_ENTRIES // d)
    if m > most:
        raise InputError(
            f"The problem has {m:,} constraints; the limit for {d:,} variables is {most:,}."
        )
