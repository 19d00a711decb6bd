"""What the checks share: problems, runs, statistical tests and the closing table."""
