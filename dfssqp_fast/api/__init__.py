"""The entry points: `minimize`, `Solver`, `replicate` and `scipy_method`."""
