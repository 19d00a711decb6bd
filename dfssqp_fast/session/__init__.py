"""Driving one run of any method: its limits, callback, progress bar and checkpoint."""
