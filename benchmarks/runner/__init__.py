"""The runner: it poses problems to solvers, judges the answers, and prints tables."""
