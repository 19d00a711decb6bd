"""Each module here has a table `SOLVERS`, whose entries the runner offers by name."""
