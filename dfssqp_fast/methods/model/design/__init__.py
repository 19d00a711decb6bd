"""Where to call next, and which calls the regressions keep."""
