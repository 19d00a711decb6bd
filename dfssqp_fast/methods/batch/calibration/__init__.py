"""From a bare problem to a `Config`: units, a trust-region search, radii and allocation.

Each phase is an immutable record that names its next probes, and turns their values into the
next phase. spec/batch-method.md defines the terms and gives the reasoning.
"""
