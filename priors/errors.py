"""The one error that this package raises for bad input."""


class PriorError(ValueError):
    """A prior, its file or its counts cannot be used. The message is one line that names the cause."""
