"""What a run returns: the `Result`, with its history, contrasts, summary and plot."""
