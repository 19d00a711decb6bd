"""The errors that the public API raises."""


class InputError(ValueError, TypeError):
    """An argument, or a value that a user's function returned, cannot be used.

    It is both a `ValueError` and a `TypeError`, since SciPy raises either for the same mistakes.
    """


class CheckpointError(ValueError):
    """A checkpoint is damaged, too new, or belongs to another problem. The file is left alone."""
