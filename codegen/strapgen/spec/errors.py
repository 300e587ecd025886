"""The error for a spec that cannot be used."""


class SpecError(ValueError):
    """A wrong key, value or combination. The message names the key, why, and what to write instead."""
