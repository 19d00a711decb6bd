"""The formulas of the model method, written out literally. spec/model-method.md defines them.

Begin at `regression.Model`, the joint normal law of every call. Nothing is summed over replicates
or updated in place: each quantity is a fresh dense solve. The searches that use these formulas,
for the hyperparameters and for the step, have no twin. The method's settings are arguments.

`chance`, `outputs` and the modules whose names begin `row_` add the noisy rows. `rows` turns any
normal output's values into levels. A docstring says where a name here is not the specification's.

`readings`, `effects` and `gap` have the formulas of spec/answer-checks.md.
"""
