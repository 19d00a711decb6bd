"""The model method: SQP on one regression of the evaluations. spec/model-method.md defines it."""

from dfssqp_fast.methods.model.method import ModelMethod

__all__ = ["ModelMethod"]
