"""What a fresh clone holds. A test must not see what a build or an earlier run has left here."""

from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).parents[2].resolve()
IGNORED = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text("utf-8").split()]


def is_generated(path: str | Path) -> bool:
    """Whether git ignores this path, which is relative to the root. Only a command makes it."""
    return any(fnmatch(part, pattern) for part in Path(path).parts for pattern in IGNORED)


def is_in_a_clone(path: Path) -> bool:
    """Whether the path exists, within the repository, and is not generated."""
    path = path.resolve()
    return path.exists() and path.is_relative_to(ROOT) and not is_generated(path.relative_to(ROOT))
