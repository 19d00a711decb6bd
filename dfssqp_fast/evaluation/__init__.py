"""The ways to call the objective on a batch. All of them give the same values for one seed."""
