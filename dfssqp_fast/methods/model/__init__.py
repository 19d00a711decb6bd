"""The model method: SQP on one regression of the evaluations. spec/model-method.md defines it."""

from dfssqp_fast.methods.model.engine import ModelEngine

__all__ = ["ModelEngine"]
