"""The feasible set. Everything here is deterministic, and never calls the objective.

Points are in scaled variables u = x / scale. The m constraints and the d bounds are treated as
one list of m + d rows, each with a lower and an upper limit.
"""
