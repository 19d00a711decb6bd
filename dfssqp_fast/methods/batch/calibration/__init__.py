"""From a bare problem to a `Config`: units, a feasible start, the way in, radii and allocation.

Each phase is an immutable record that names its next probes, and turns their values into the
next phase. spec/batch-method.md gives the reasoning.
"""
