"""Input that carries labels, matched to the variables by name and never by position."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.values import show

Names = tuple[str, ...] | None


def labels_of(value: Any) -> Names:
    """The row labels of a pandas Series or DataFrame, unless they only count from zero."""
    if not hasattr(getattr(value, "index", None), "tolist"):
        return None
    labels = value.index.tolist()
    return None if labels == list(range(len(labels))) else tuple(map(str, labels))


def keys_of(value: Any) -> Names:
    """The same, or the keys of a mapping."""
    return tuple(map(str, value)) if isinstance(value, Mapping) else labels_of(value)


def in_order_of(names: Names, value: Any, role: str, absent: float | None = None) -> Any:
    """The entries of a labelled `value` in the order of `names`; any other `value` as it is.

    A name may be left out only if `absent` is there to stand for its entry.
    """
    is_mapping = isinstance(value, Mapping)
    labels = keys_of(value)
    if names is None or labels is None:
        return value
    entries = list(value.values()) if is_mapping else value.to_numpy().tolist()
    if labels == names:
        return entries
    by_name = dict(zip(labels, entries, strict=True))
    unknown = sorted(set(labels) - set(names))
    missing = [name for name in names if name not in by_name] if absent is None else []
    if unknown:
        fault = f"x0 has no {show(unknown)}"
    elif missing:
        fault = f"there is no entry for {show(missing)}"
    elif len(by_name) < len(labels) or len(set(names)) < len(names):
        fault = "a label is repeated"
    else:
        return [by_name.get(name, absent) for name in names]
    raise InputError(f"The labels of {role} must match those of x0, but {fault}.")
