"""Keeps a library's exceptions and chatter from the user."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from strapgen.errors import InputError, ToolError, missing_extra


@contextmanager
def reading(format: str) -> Iterator[None]:
    """The libraries raise all kinds of errors on a damaged file, so every kind is caught."""
    try:
        yield
    except (InputError, ToolError):
        raise
    except ImportError:
        raise missing_extra("logs", f"reading {format}") from None
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"cannot be read as {format}, and may be damaged or cut off: {reason}") from None


@contextmanager
def quiet() -> Iterator[io.StringIO]:
    """Collect what a library prints, which would spoil --json."""
    with redirect_stdout(io.StringIO()) as said, redirect_stderr(said):
        yield said
