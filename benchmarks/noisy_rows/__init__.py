"""Studies whose constraints come out of the simulator, with the objective."""
