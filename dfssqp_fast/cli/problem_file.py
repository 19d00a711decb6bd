"""Reading a user's problem from a Python file."""

from __future__ import annotations

import codecs
import difflib
import io
import linecache
import sys
import tokenize
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.inputs.limits import MAX_PROBLEM_FILE_BYTES
from dfssqp_fast.inputs.method import is_method, likely_method

REQUIRED = ("fun", "x0")
OPTIONAL = (
    *("args", "constraints", "bounds", "sample", "x_scale", "config", "vectorized"),
    *("max_evals", "max_iter", "atol"),
)
MODULE_NAME = "dfssqp_problem"

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_USUAL_SLIPS = {
    "fun": ("f", "objective", "func", "cost", "loss"),
    "x0": ("start", "x_0", "X0"),
    "constraints": ("c", "cons", "constraint", "constrains", "contraints"),
    "bounds": ("bnds", "bound"),
}


def compile_problem(path: Path) -> CodeType:
    """The file's code, not yet run."""
    with path.open("rb") as file:
        raw = file.read(MAX_PROBLEM_FILE_BYTES + 1)
    if len(raw) > MAX_PROBLEM_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_PROBLEM_FILE_BYTES:,} bytes for a problem file. "
            "Keep data in files of their own, and load them from it."
        )
    source, filename = _decode(raw, path), str(path.resolve())
    try:
        code = compile(source, filename, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}, is not valid Python: {error.msg}") from None
    # Tracebacks would otherwise read the file again, and know fewer encodings.
    linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
    return code


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _WIDE_ENCODINGS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw:
        raise InputError(
            f"{path} is binary, or UTF-16 without a byte-order mark. Save it as UTF-8."
        )
    try:
        encoding = encoding or tokenize.detect_encoding(io.BytesIO(raw).readline)[0]
    except SyntaxError:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}, is not valid {encoding} (byte {raw[error.start]:#x}). Save the "
            "file as UTF-8, or name its encoding in a first line such as `# coding: cp1252`."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def run_problem(code: CodeType) -> dict[str, Any]:
    """Run the file as a module that can import its neighbours; return its names."""
    module = ModuleType(MODULE_NAME)
    module.__file__ = code.co_filename
    sys.modules[MODULE_NAME] = module
    sys.path.insert(0, str(Path(code.co_filename).parent))
    cloudpickle.register_pickle_by_value(module)  # no worker could import it by this name
    exec(code, vars(module))
    return vars(module)


def problem_arguments(names: dict[str, Any], path: Path) -> tuple[dict[str, Any], list[str]]:
    """`minimize`'s arguments among a file's names, and remarks on names that look misspelt."""
    arguments = {name: names[name] for name in REQUIRED + OPTIONAL if name in names}
    remarks = []
    for name in REQUIRED + OPTIONAL:
        slip = None if name in names else _slip_for(name, names)
        remark = f"{path} defines `{slip}` but not `{name}`" if slip else f"{path} has no `{name}`"
        if name in REQUIRED and name not in names:
            raise InputError(
                f"{remark}. A problem file needs the objective `fun` and a start `x0`."
            )
        if slip:
            remarks.append(f"{remark}; rename it if the solver is to use it.")
    # A file may have a `method` for its own use, such as "RK45", so only our names count.
    method = names.get("method")
    if is_method(method):
        arguments["method"] = method
    elif likely := likely_method(method):
        remarks.append(
            f'{path} has method = {method!r}, which is ignored. Did you mean "{likely}"?'
        )
    if "ftol" in names:  # a file written before the option may use this name for itself
        remarks.append(f"The `ftol` in {path} is not passed to the solver; --ftol is.")
    if isinstance(search := names.get("search"), str) and search == "global":  # likewise
        remarks.append(f"The `search` in {path} is not passed to the solver; --search is.")
    return arguments, remarks


def _slip_for(name: str, names: dict[str, Any]) -> str | None:
    spare = {each.lower(): each for each in names if each not in REQUIRED + OPTIONAL}
    usual = [each for each in _USUAL_SLIPS.get(name, ()) if each in names]
    close = [spare[each] for each in difflib.get_close_matches(name, spare, cutoff=0.85)]
    candidates = [each for each in usual + close if not isinstance(names[each], type | ModuleType)]
    if name == "constraints":  # a number called c is a coefficient
        candidates = [each for each in candidates if each != "c" or callable(names[each])]
    return candidates[0] if candidates else None
