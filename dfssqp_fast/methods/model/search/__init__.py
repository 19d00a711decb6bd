"""The aim, and the step towards it on the regressions."""
