"""The error for a program whose safety cannot be shown."""


class ProofError(ValueError):
    """A value may overflow, divide by zero or leave its stated range. The message names the value."""
