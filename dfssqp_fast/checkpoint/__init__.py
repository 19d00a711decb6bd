"""Checkpoints: a run's state as data, with no pickle. docs/checkpoint-format.md has the format."""
