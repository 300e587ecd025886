"""The errors that are the user's to mend. Each message names the cause and the remedy."""


class SpecError(ValueError):
    """A spec has a wrong key, value or combination."""


class InputError(ValueError):
    """A file, flag or argument cannot be used as it is."""


class ToolError(RuntimeError):
    """A compiler, an emulator or an optional package is missing or has failed."""


def missing_extra(extra: str, purpose: str) -> ToolError:
    """Return the one-line error for an optional group of packages that is not installed."""
    return ToolError(
        f"{purpose} needs the '{extra}' extra: run pip install \".[{extra}]\" in the strapgen checkout"
    )
