"""Other solvers on the same problems, with their documented settings for noise."""
