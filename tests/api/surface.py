"""The public names, signatures and command-line flags of the installed version, as data."""

import inspect
from enum import Enum

import dfssqp_fast
import dfssqp_ref
from dfssqp_fast import cli, problems


def describe():
    """Each name, with its parameters in order, or its value, or None."""
    found = {}
    for package in (dfssqp_fast, problems, dfssqp_ref):
        for name in package.__all__:
            found |= _members(f"{package.__name__}.{name}", getattr(package, name))
    for command in ("solve", "suggest", "check", "assumptions", "reproduce"):
        parser = cli._parser(command)._subparsers._group_actions[0].choices[command]
        found |= {f"dfssqp {command} {flag}": None for flag in parser._option_string_actions}
    return found | {f"problem {name}": None for name in problems.names()}


def _members(name, thing):
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        return {name: _parameters(thing)}
    if not inspect.isclass(thing):
        return {name: None}
    if issubclass(thing, Enum):
        return {f"{name}.{member.name}": member.value for member in thing}
    found = {name: _parameters(thing) if inspect.isfunction(thing.__init__) else None}
    for kind in (each for each in thing.__mro__ if each.__module__.startswith("dfssqp")):
        for member in (*inspect.get_annotations(kind), *vars(kind)):
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                found[f"{name}.{member}"] = _parameters(value) if inspect.isroutine(value) else None
    return found


def _parameters(function):
    """A star marks those that can only be given by name."""
    return [
        "*" * (each.kind >= each.KEYWORD_ONLY)
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}".split(" at 0x")[0])
        for each in inspect.signature(function).parameters.values()
    ]
