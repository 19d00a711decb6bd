"""Lets one entry of a docstring's `Attributes:` describe several names, as in `x, stderr: ...`."""

from __future__ import annotations

import re

import griffe

_SEVERAL_NAMES = re.compile(r"(?<=^    )\w+(, \w+)+(?=:)", re.MULTILINE)


class SeveralNames(griffe.Extension):
    """Griffe reads an entry as `name (type):`, so join the names into one and give their types."""

    def on_class_members(self, *, cls: griffe.Class, **_: object) -> None:
        def as_one_name(entry: re.Match[str]) -> str:
            names = entry[0].split(", ")
            types = [str(getattr(cls.members.get(name), "annotation", "")) for name in names]
            shown = types[0] if len(set(types)) == 1 else ", ".join(types)
            return ",\N{NO-BREAK SPACE}".join(names) + f" ({shown})"

        if cls.docstring:
            cls.docstring.value = _SEVERAL_NAMES.sub(as_one_name, cls.docstring.value)
