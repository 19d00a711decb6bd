"""`Config.start_index`: skip the first, largest terms of the four sequences."""

from dfssqp_ref.errors import require


def shifted_index(k: int, start_index: int) -> int:
    """The index at which iteration k reads the sequences."""
    require(start_index >= 0, "start_index", "a value of at least 0", start_index)
    return k + start_index
