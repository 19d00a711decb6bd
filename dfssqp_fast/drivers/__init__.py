"""The ways to evaluate an engine's batches. All of them give the same values for the same seed."""
