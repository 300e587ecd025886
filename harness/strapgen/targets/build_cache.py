"""The folder that keeps compiled products from one run to the next."""

from __future__ import annotations

import atexit
import hashlib
import os
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

_ENTRIES = 600  #: the newest are kept, since a study makes thousands
_LONGEST_BUILD_S = 3600


@cache
def cache_folder() -> Path:
    """Where none can be written, or the user has no home, a temporary one lasts for this run."""
    with suppress(OSError, RuntimeError):
        own, usual = os.environ.get("STRAPGEN_CACHE"), os.environ.get("XDG_CACHE_HOME")
        folder = Path(own or Path(usual or Path.home() / ".cache", "strapgen")).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            _trim(folder)
            return folder
    folder = Path(tempfile.mkdtemp(prefix="strapgen-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _trim(folder: Path) -> None:
    with suppress(OSError):  # another process is trimming too
        for path in sorted(folder.glob("sg-*"), key=lambda path: path.stat().st_mtime)[:-_ENTRIES]:
            path.unlink()
        for path in folder.glob("build-*-sg"):  # of a process that was killed
            if path.stat().st_mtime < time.time() - _LONGEST_BUILD_S:
                shutil.rmtree(path)


def build_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory("-sg", f"build-{os.getpid()}-", cache_folder())


def remove_build_folders(process: int) -> None:
    """Clear up after a process that has been terminated."""
    for path in cache_folder().glob(f"build-{process}-*-sg"):
        shutil.rmtree(path, ignore_errors=True)


def recalled(key: str, suffix: str) -> Path | None:
    """The product that was stored under a key, unless it is absent or damaged."""
    for path in cache_folder().glob(f"sg-{_digest(key.encode())}-*{suffix}"):
        if is_intact(path):
            with suppress(OSError):
                os.utime(path)
            return path
    return None


def stored(made: Path, key: str) -> Path:
    """Move a product into the cache. Its name ends in a hash of its content."""
    return made.replace(
        cache_folder() / f"sg-{_digest(key.encode())}-{_digest(made.read_bytes())}{made.suffix}"
    )


def is_intact(path: Path) -> bool:
    """Loading a library that was cut short would kill the process."""
    try:
        return path.stem.endswith(_digest(path.read_bytes()))
    except OSError:
        return False


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
