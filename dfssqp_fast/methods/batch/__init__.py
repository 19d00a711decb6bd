"""The batch method: Algorithm 1 on batches of probes, calibrated within the budget."""

from dfssqp_fast.methods.batch.method import BatchMethod

__all__ = ["BatchMethod"]
