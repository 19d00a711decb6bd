"""The formulas of the model method, written out literally. spec/model-method.md defines them.

Begin at `regression.Model`, the joint normal law of every call. Nothing is summed over replicates
or updated in place: each quantity is a fresh dense solve. The searches that use these formulas,
for the hyperparameters and for the step, have no twin. The method's settings are arguments.

spec/noisy-rows.md defines `rows`, `chance`, `outputs` and the modules whose names begin `row_`.
"""
