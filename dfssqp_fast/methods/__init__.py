"""The model method, and the choice between it and the batch method."""
