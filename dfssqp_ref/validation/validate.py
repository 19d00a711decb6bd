"""`validate_config` and `require_runnable`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from dfssqp_ref.config import Config
from dfssqp_ref.errors import InadmissibleLawError, PreconditionError, require
from dfssqp_ref.laws import DirectionLaw, Rademacher, as_law
from dfssqp_ref.validation import fields
from dfssqp_ref.validation.conditions import (
    Condition,
    Requirement,
    Values,
    admissible_range,
    show,
)
from dfssqp_ref.validation.report import Report, Violation
from dfssqp_ref.validation.results import RESULTS, RUNNABLE, SETTING
from dfssqp_ref.validation.undecided import undecided

_ALL_CONDITIONS = tuple(dict.fromkeys(c for claim in RESULTS.values() for c in claim.conditions))


def validate_config(
    config: Config | Mapping[str, Any] | None = None,
    *,
    r: float | Fraction | Decimal | None = None,
    zeta: float | Fraction | Decimal | None = None,
    **settings: Any,
) -> Report:
    """Check a configuration against the conditions of each result of the paper.

    Numbers are compared exactly, as the decimals that were typed. A violated condition is
    reported, not raised, and the report is then false. The results are about the limit, so a
    true report does not promise that a run converges: see `Report.caveats`.

    Args:
        config: a `Config`, or a mapping of its fields, which may also hold r and zeta.
        r: how many moments the gradient noise has; `math.inf`, the default, for all of them.
            A finite r leaves undecided the results that need bounded noise.
        zeta: the limit of the ratio rule's ζ_k. Without it, p₁ = 1 leaves the local results
            undecided. The plain rule has ζ = 1, whatever is given.
        settings: fields of `Config`, which take the place of those in `config`.

    Raises:
        PreconditionError: a setting is unknown, has the wrong type, or is not finite.
    """
    given = {**_as_mapping(config), **settings}
    fields.require_known(given, [*fields.FIELD_TYPES, "r", "zeta"])
    given_r, given_zeta = given.pop("r", None), given.pop("zeta", None)
    r, zeta = given_r if r is None else r, given_zeta if zeta is None else zeta

    checked = fields.checked_fields({**_as_mapping(Config()), **given})
    checked["law"], law_refusal = _law(checked["law"])
    values = Values(**checked, r=_moments(r), law_refusal=law_refusal)
    values.zeta, remarks = _zeta(zeta, values)
    assumed = [_assumed_r(values), *remarks] if r is None else [*remarks]
    if values.r is None:
        assumed.append("The gradient noise is bounded, as Lemma 3.9 needs. Gaussian noise is not.")
    violations = tuple(_violation(c, values) for c in _ALL_CONDITIONS if not c.holds(values))
    # Under the ratio rule, `_zeta` makes a remark exactly when it has to guess.
    left_open = undecided(values, zeta_is_known=values.stepsize_rule == "plain" or not remarks)
    return Report(Config(**fields.rounded_fields(checked)), violations, tuple(assumed), left_open)


def require_runnable(config: Config) -> None:
    """Raise `PreconditionError` if the iteration is undefined. Any finite exponents can run."""
    require(isinstance(config, Config), "The method", "config to be a Config", repr(config))
    values = Values(**fields.checked_fields(_as_mapping(config)))
    if not isinstance(config.law, DirectionLaw):
        law = as_law(config.law)
        raise PreconditionError(f"law must be a DirectionLaw, such as {law}; got {config.law!r}")
    for name, value in _as_mapping(config).items():
        # `validate_config` reads these too, but a run needs a hashable Config and float arithmetic.
        entries = value if isinstance(value, tuple) else (value,)
        if any(isinstance(entry, list | np.ndarray | Decimal) for entry in entries):
            plain = fields.rounded_fields(vars(values))[name]
            raise PreconditionError(f"write {name}={plain!r} in a Config; got {value!r}")
    for condition in RUNNABLE:
        if not condition.holds(values):
            found = condition.found(values)
            raise PreconditionError(f"Algorithm 1 requires {condition.text}; got {found}")


def _as_mapping(config: object) -> Mapping[str, Any]:
    if config is None:
        return {}
    if isinstance(config, Config):
        return {name: getattr(config, name) for name in fields.FIELD_TYPES}
    if isinstance(config, Mapping):
        return config
    raise PreconditionError(f"config must be a Config or a mapping of its fields; got {config!r}")


def _law(description: object) -> tuple[DirectionLaw, str | None]:
    """The law, or a stand-in and the reason why Assumption 3.3 refuses it."""
    try:
        return as_law(description), None
    except InadmissibleLawError as refusal:
        return Rademacher(), str(refusal)


def _moments(r: object) -> Fraction | None:
    is_infinite = isinstance(r, Real | Decimal) and str(r) in ("inf", "Infinity")
    return None if r is None or is_infinite else fields.exact("r", r)


def _zeta(given: object, v: Values) -> tuple[Fraction, list[str]]:
    """ζ under the stepsize rule in use, and a remark unless that is just what was given."""
    value = None if given is None else fields.exact("zeta", given)
    require(value is None or value > 0, "Assumption 4.3", "zeta > 0", given)
    if v.stepsize_rule == "plain":
        unused = "" if value is None else f" The given {show(value)} is for the ratio rule only."
        remark = f"zeta is not free: the plain rule has zeta = 1.{unused}"
        return Fraction(1), [] if value == 1 else [remark]
    if value is None:
        lipschitz = v.tau0 * v.kappa_grad_f + v.kappa_grad_c
        first = v.nu0 / lipschitz if lipschitz > 0 else Fraction(1)
        return first, [
            f"zeta = {show(first)}, the ratio rule's first value. Its limit can be far smaller, "
            "which matters when p1 = 1."
        ]
    # ν never rises and τ stays positive.
    if value * v.kappa_grad_c > v.nu0 > 0:
        most = v.nu0 / v.kappa_grad_c
        return most, [
            f"zeta = {show(most)} and not the given {show(value)}, since the ratio rule never "
            "exceeds nu0 / kappa_grad_c."
        ]
    return value, []


def _assumed_r(values: Values) -> str:
    needed = admissible_range("r", _ALL_CONDITIONS, values)
    enough = f" With these exponents, {needed.describe('r')} is enough."
    return "r = inf: the gradient noise has every moment." + ("" if needed.is_empty else enough)


def _violation(condition: Condition, values: Values) -> Violation:
    results = tuple(name for name, claim in RESULTS.items() if condition in claim.conditions)
    return Violation(condition.text, condition.found(values), _remedy(condition, values), results)


def _remedy(condition: Condition, values: Values) -> str:
    """Ranges that break no other condition if there are any, else ranges for this one alone."""
    if isinstance(condition, Requirement):
        return condition.remedy
    # ζ is an outcome of the run, not something to set.
    variables = [name for name in condition.variables if name != "zeta"]
    if ranges := _ranges(variables, _ALL_CONDITIONS, values):
        return ranges
    if ranges := _ranges(variables, [condition, *SETTING], values):
        return f"{ranges} (other conditions then call for further changes)"
    return f"change {' and '.join(variables)} together"


def _ranges(variables: Iterable[str], conditions: Iterable[Condition], values: Values) -> str:
    ranges = {name: admissible_range(name, conditions, values) for name in variables}
    return ", or ".join(each.describe(name) for name, each in ranges.items() if not each.is_empty)
