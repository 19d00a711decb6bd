"""The checkpoint file: a ZIP archive that is replaced whole or not at all."""

from __future__ import annotations

import json
import os
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from dfssqp_fast.checkpoint.codec import Encoder, decode
from dfssqp_fast.checkpoint.limits import (
    MAX_CHECKPOINT_BYTES,
    MAX_CHECKPOINT_EXPANSION,
    MAX_CHECKPOINT_JSON_BYTES,
)
from dfssqp_fast.checkpoint.registry import UnknownRecordError
from dfssqp_fast.checkpoint.versions import current_version, upgrade
from dfssqp_fast.core.errors import CheckpointError, InputError
from dfssqp_fast.core.types import State
from dfssqp_fast.inputs.values import show

FORMAT = "dfssqp checkpoint"
STATE_MEMBER = "state.json"
ARRAYS_MEMBER = "arrays.bin"
_ZIP_HEADERS = 1_000
_LONGEST_CAUSE = 300

FilePath = str | os.PathLike[str]
Checksums = tuple[tuple[int, int], ...]
"""The CRC and the size of each member."""


def read_path(path: object, role: str = "A checkpoint") -> Path:
    """Absolute, since the objective may change the working directory, and without links."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or not name:
        raise InputError(f"{role}'s path must be a string or a Path, not {show(path)}.")
    try:
        resolved = Path(name).expanduser().resolve()
    except (RuntimeError, ValueError) as error:  # a circle of links, or a NUL character
        raise InputError(f"{role}'s path {show(name)} cannot be used: {error}") from error
    if not resolved.name or os.path.islink(resolved):
        raise InputError(f"{role}'s path {show(name)} leads to no file.")
    return resolved


def write_archive(path: Path, state: State) -> Checksums:
    """Replace `path` atomically: whenever the process dies, it holds the old state or the new."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write the checkpoint {path}: its folder does not exist.")
    _require_ordinary(path)
    encoder = Encoder()
    document = {"format": FORMAT, "version": current_version(), "state": encoder.encode(state)}
    text = json.dumps(document, allow_nan=False)
    _check_size(path, len(text), len(text) + encoder.size)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with _new_file_like(path, partial) as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(STATE_MEMBER, text)
                with archive.open(ARRAYS_MEMBER, "w", force_zip64=True) as member:
                    member.writelines(encoder.blocks)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
    return _checksums(archive)


def _new_file_like(original: Path, path: Path) -> BinaryIO:
    """With the owner and permissions of `original`, if it exists, before a byte is written."""
    with suppress(FileNotFoundError):
        path.unlink()  # left by a killed run
    try:
        status = original.stat()
    except FileNotFoundError:
        return path.open("xb")
    file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    # Only root may give a file away, and some file systems have neither owners nor modes.
    for owner in (-1, status.st_uid) if hasattr(os, "fchown") else ():
        with suppress(OSError):
            os.fchown(file.fileno(), owner, status.st_gid)
    with suppress(OSError):
        shutil.copymode(original, path)
        shutil.copystat(original, path)  # for access lists
    return file


def read_archive(path: Path) -> tuple[State, Checksums]:
    """The state in `path`, whose sizes, checksums, format and version have been checked."""
    _require_ordinary(path)
    with path.open("rb") as file:
        try:
            size = os.fstat(file.fileno()).st_size
            _check_size(path, 0, size - _ZIP_HEADERS)
            with zipfile.ZipFile(file) as archive:
                _check_members(path, archive, size)
                document = json.loads(_member(archive, STATE_MEMBER))
                _check_version(path, document)
                arrays = _member(archive, ARRAYS_MEMBER)
                state = decode(*upgrade(document["state"], arrays, document["version"]))
                return state, _checksums(archive)
        except UnknownRecordError as error:
            raise CheckpointError(
                f"{path} was written by another version of dfssqp ({_brief(error)}). It was left "
                "as it is. Upgrade dfssqp, or resume it with the version that wrote it."
            ) from error
        except (CheckpointError, MemoryError):
            raise
        except Exception as error:  # damage can show as almost any exception
            raise damaged(path, error) from error


def checksums(path: Path) -> Checksums | None:
    """They tell one saved state from another, cheaply. None if there is no file."""
    if not os.path.isfile(path):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            return _checksums(archive)
    except Exception:  # whatever it is, it is no state that we wrote
        return ()


def _checksums(archive: zipfile.ZipFile) -> Checksums:
    return tuple((member.CRC, member.file_size) for member in archive.infolist())


def _require_ordinary(path: Path) -> None:
    """Reading a pipe would never end, and writing would replace a device."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise CheckpointError(f"The checkpoint {path} must be an ordinary file.")


def _check_members(path: Path, archive: zipfile.ZipFile, size: int) -> None:
    """We compress nothing, but another program may have packed the archive again."""
    members = [archive.getinfo(name) for name in (STATE_MEMBER, ARRAYS_MEMBER)]
    declared = sum(member.file_size for member in members)
    _check_size(path, members[0].file_size, declared)
    if declared > MAX_CHECKPOINT_EXPANSION * size:
        raise ValueError(f"it takes {size:,} bytes, and declares {declared:,}")
    # zipfile unpacks the other kinds without a limit, whatever size they declare.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ValueError("it is compressed by another method than deflate")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its declared size. Reading up to the end checks its CRC."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def damaged(path: Path, cause: Exception) -> CheckpointError:
    return CheckpointError(
        f"{path} is truncated, damaged or not a dfssqp checkpoint ({_brief(cause)}). It was left "
        "as it is; to start afresh, remove it or choose another path."
    )


def _brief(cause: Exception) -> str:
    """It may quote the file at any length."""
    text = f"it lacks {cause}" if isinstance(cause, KeyError) else str(cause)
    return text if len(text) <= _LONGEST_CAUSE else f"{text[:_LONGEST_CAUSE]}..."


def _check_version(path: Path, document: dict[str, Any]) -> None:
    if document["format"] != FORMAT:
        raise ValueError(f"its format is {document['format']!r}")
    if type(document["version"]) is not int or not 0 < document["version"] < 2**32:
        raise ValueError(f"its version is {document['version']!r}")
    if document["version"] > current_version():
        raise CheckpointError(
            f"{path} is a checkpoint of version {document['version']}, and this dfssqp reads "
            f"up to version {current_version()}. Upgrade dfssqp to resume it."
        )


def _check_size(path: Path, text: int, whole: int) -> None:
    sizes = ("", whole, MAX_CHECKPOINT_BYTES), (" of JSON", text, MAX_CHECKPOINT_JSON_BYTES)
    for part, size, limit in sizes:
        if size > limit:
            raise CheckpointError(
                f"The checkpoint {path} takes {size:,} bytes{part}; the limit is {limit:,}."
            )
