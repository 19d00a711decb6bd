"""From the regressions to an answer, its errors and the verdict on it."""
