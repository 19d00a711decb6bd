"""The methods. Each keeps to `protocol`, and `table` finds one by its name."""
