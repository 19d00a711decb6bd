"""The checkpoint file: a ZIP archive that is replaced whole or not at all."""

from __future__ import annotations

import json
import os
import zipfile
from pathlib import Path
from typing import Any

from dfssqp_fast.checkpoint.codec import Encoder, decode
from dfssqp_fast.checkpoint.registry import UnknownRecordError
from dfssqp_fast.checkpoint.versions import current_version, upgrade
from dfssqp_fast.core.errors import CheckpointError, InputError
from dfssqp_fast.core.types import State
from dfssqp_fast.inputs.limits import MAX_CHECKPOINT_BYTES
from dfssqp_fast.inputs.values import show

FORMAT = "dfssqp checkpoint"
STATE_MEMBER = "state.json"
ARRAYS_MEMBER = "arrays.bin"

FilePath = str | os.PathLike[str]


def read_path(path: object, role: str = "A checkpoint") -> Path:
    """Absolute, since the objective may change the working directory."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"{role}'s path must be a string or a Path, not {show(path)}.")
    return Path(path).expanduser().resolve()


def write_archive(path: Path, state: State) -> None:
    """Replace `path` atomically: whenever the process dies, it holds the old state or the new."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write the checkpoint {path}: its folder does not exist.")
    encoder = Encoder()
    document = {"format": FORMAT, "version": current_version(), "state": encoder.encode(state)}
    text = json.dumps(document, allow_nan=False)
    _check_size(path, len(text) + encoder.size)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(STATE_MEMBER, text)
                with archive.open(ARRAYS_MEMBER, "w", force_zip64=True) as member:
                    member.writelines(encoder.blocks)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_archive(path: Path) -> State:
    """The state in `path`, whose checksums, format and version have been checked."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _check_size(path, sum(member.file_size for member in archive.infolist()))
                document = json.loads(archive.read(STATE_MEMBER))
                _check_version(path, document)
                state = upgrade(document["state"], document["version"])
                return dict(decode(state, archive.read(ARRAYS_MEMBER)))
        except UnknownRecordError as error:
            raise CheckpointError(
                f"{path} was written by another version of dfssqp ({error}). It was left as it "
                "is. Upgrade dfssqp, or resume it with the version that wrote it."
            ) from error
        except (CheckpointError, MemoryError):
            raise
        except Exception as error:  # damage can show as almost any exception
            raise damaged(path, error) from error


def damaged(path: Path, cause: Exception) -> CheckpointError:
    return CheckpointError(
        f"{path} is truncated, damaged or not a dfssqp checkpoint ({cause}). It was left as it "
        "is; to start afresh, remove it or choose another path."
    )


def _check_version(path: Path, document: dict[str, Any]) -> None:
    if document["format"] != FORMAT:
        raise ValueError(f"its format is {document['format']!r}")
    if document["version"] not in range(1, current_version() + 1):
        raise CheckpointError(
            f"{path} is a checkpoint of version {document['version']}, and this dfssqp reads "
            f"up to version {current_version()}. Upgrade dfssqp to resume it."
        )


def _check_size(path: Path, size: int) -> None:
    if size > MAX_CHECKPOINT_BYTES:
        raise CheckpointError(
            f"The checkpoint {path} takes {size:,} bytes; the limit is {MAX_CHECKPOINT_BYTES:,}."
        )
