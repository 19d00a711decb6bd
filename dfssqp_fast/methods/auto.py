"""The engine of `method="auto"`."""

from dfssqp_fast.batched import BatchedEngine


class AutoEngine(BatchedEngine):
    """Always chooses the batch method."""
