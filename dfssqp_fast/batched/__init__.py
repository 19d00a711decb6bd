"""The batch method: Algorithm 1 on batches of probes, calibrated within the budget."""

from dfssqp_fast.batched.engine import BatchedEngine

__all__ = ["BatchedEngine"]
