"""Each module here has a table `SUITES`, whose entries the runner offers by name."""
