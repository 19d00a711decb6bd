"""The choice of method, and how it bears on `config`."""

from __future__ import annotations

import difflib
from typing import Literal, TypeGuard, get_args

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.values import show
from dfssqp_ref import Config

MethodName = Literal["auto", "model", "batch", "paper"]
METHODS: tuple[MethodName, ...] = get_args(MethodName)


def is_method(name: object) -> TypeGuard[MethodName]:
    return isinstance(name, str) and name in METHODS


def likely_method(name: object) -> MethodName | None:
    """The method of which `name` looks like a misspelling."""
    close = difflib.get_close_matches(name.lower(), METHODS, n=1) if isinstance(name, str) else []
    return close[0] if close and is_method(close[0]) else None


def method_of(config: Config) -> Literal["batch", "paper"]:
    """The method that runs `config`."""
    return "paper" if config.probes is None else "batch"


def require_the_model(method: MethodName, config: Config | None, refusal: str) -> None:
    """Refuses any other method that was asked for. In the message, `refusal` follows its name."""
    asked = method if config is None else method_of(config)
    if asked not in ("auto", "model"):
        raise InputError(f'The "{asked}" method {refusal}')


def method_for_noisy_rows(method: MethodName, config: Config | None) -> MethodName:
    """The other methods linearise the constraints, and so need them exact."""
    require_the_model(
        method,
        config,
        "needs exact constraints, and cannot take an "
        'ExpectationConstraint. Leave out method= and config=, or pass method="model".',
    )
    return "model"


def check_takes_ftol(method: MethodName) -> None:
    """Only the model method bounds the gap while it runs."""
    require_the_model(
        method,
        None,
        "cannot stop on ftol. Use atol, or start a run without method= "
        'and config=, or with method="model".',
    )


def read_method(method: object, config: Config | None) -> tuple[MethodName, Config | None]:
    """The checked name, and the `Config` that is to run."""
    if not is_method(method):
        likely = likely_method(method)
        raise InputError(
            f'method must be "auto", "model", "batch" or "paper", not {show(method)}.'
            + (f' Did you mean "{likely}"?' if likely else "")
        )
    if config is None:
        return method, Config.paper() if method == "paper" else None
    if method not in ("auto", method_of(config)):
        raise InputError(
            f'method="{method}" contradicts config=: a Config '
            f"{'without' if config.probes is None else 'with'} probes is run by the "
            f'"{method_of(config)}" method. Leave out one of the two.'
        )
    return method, config
