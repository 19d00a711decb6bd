"""Read settings from a TOML file, whichever editor saved it."""

from __future__ import annotations

import codecs
import os
import re
import tomllib
import unicodedata
from decimal import Decimal
from typing import Any

from dfssqp_ref.errors import PreconditionError

MAX_BYTES = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a file, with decimals exact, for `validate_config`.

    They stand at the top level, or in a table [dfssqp] or [tool.dfssqp].

    Raises:
        OSError: the file cannot be read.
        PreconditionError: it is too large, is not TOML, or holds no settings.
    """
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise PreconditionError("larger than 1 MiB, the limit for a configuration file")
        return _settings_table(_parse(_decode(data)))
    except PreconditionError as error:
        raise PreconditionError(f"{os.fspath(path)}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = _encoding(data)
    try:
        # Every key and value is ASCII, so a legacy code page can only garble a comment.
        text = data.decode(encoding, errors="replace" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise PreconditionError(f"not text, or {encoding.upper()} that is cut short") from None
    # Joined files keep a byte-order mark at each seam, and DOS tools end a file with Ctrl-Z.
    return re.sub("\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a\x00"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of the first ASCII character give the width and the order.
    zeros = tuple(byte == 0 for byte in data[:4])
    if zeros[:3] == (True, True, True):
        return "utf-32-be"
    if zeros[1:] == (True, True, True):
        return "utf-32-le"
    if any(zeros[:2]):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8"


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        position = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(position[1]) - 1] if position else lines[-1]
        raise PreconditionError(f"not TOML: {error}: {line[:80]!r}{_hint(line)}") from None
    except (RecursionError, ArithmeticError, ValueError):
        raise PreconditionError("a value is nested too deeply or has too many digits") from None


def _hint(line: str) -> str:
    code = line.partition("#")[0]
    if odd := next((char for char in code if not char.isascii()), None):
        return f"; write plain ASCII in place of {unicodedata.name(odd, repr(odd))}"
    hints = {
        r"=\s*-?\d+,\d": "write a decimal point, not a comma",
        r"=\s*-?(\.\d|\d+\.(?!\d))": "write a digit on both sides of the decimal point",
        r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
        r"=\s*(None|null)": "leave the setting out instead",
        r"=\s*(?!true|false|inf|nan)[A-Za-z]": "put the word in quotes",
        r"=\s*\(": "write a pair in square brackets",
        r"^[^=]*:": "write key = value",
    }
    return next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, code)), "")


def _settings_table(document: dict[str, Any]) -> dict[str, Any]:
    tools = document.get("tool")
    settings = document.get("dfssqp", tools.get("dfssqp") if isinstance(tools, dict) else document)
    if not settings or not isinstance(settings, dict):
        raise PreconditionError("no settings at the top level, in [dfssqp] or in [tool.dfssqp]")
    # Other tools' tables may share the file, but a setting outside ours must not pass unread.
    stray = [key for key, value in document.items() if key == "law" or not isinstance(value, dict)]
    if stray and settings is not document:
        raise PreconditionError(f"{', '.join(stray)} must stand inside the dfssqp table")
    return settings
