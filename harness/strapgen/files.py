"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from strapgen.errors import InputError

StrPath = str | os.PathLike[str]


def same_file(first: StrPath, second: StrPath) -> bool:
    """Whether two paths, which need not exist yet, lead to one file."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def atomic_output(path: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yield an empty temporary file with the suffix of `path`, which it replaces if the block succeeds.

    Missing folders are made. A symbolic link is written through and stays a link. A device or a pipe is
    sent the finished content.
    """
    path = Path(path)
    with write_errors(path):
        for source in inputs:
            if os.path.exists(source) and same_file(path, source):
                raise InputError(f"{path}: the output is the input {source}; name another file")
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file to write")
        with _streamed(path) if _is_stream(path) else _renamed(Path(os.path.realpath(path))) as temporary:
            yield temporary


def write_files(texts: Mapping[Path, str] | Mapping[str, str], inputs: Iterable[StrPath] = ()) -> None:
    """Write UTF-8 files. None is replaced until every one is complete on the disk."""
    sources = list(inputs)
    with ExitStack() as stack:
        for path, text in texts.items():
            temporary = stack.enter_context(atomic_output(path, sources))
            temporary.write_bytes(text.encode())
            _flush(temporary)
        if len(texts) > 1:  # a new header must not be left beside an old source
            with _signals_held():
                stack.close()


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put Ctrl-C and SIGTERM off until the block ends. Python raises them in the main thread only."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if is_main and signal.getsignal(n) is not None]
    caught: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _is_stream(path: Path) -> bool:
    if standard_descriptor(path) is not None:
        return True
    try:
        return not stat.S_ISREG(path.stat().st_mode)
    except FileNotFoundError:
        return False


def standard_descriptor(path: Path) -> int | None:
    """Even where the shell has sent it to a file, a standard stream is written in place."""
    names = {"/dev/stdout": 1, "/dev/fd/1": 1, "/proc/self/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
    return names.get(os.path.abspath(path))


@contextmanager
def _streamed(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="strapgen-") as folder:
        temporary = Path(folder, f"output{path.suffix}")
        temporary.touch()
        yield temporary
        sys.stdout.flush()
        descriptor = standard_descriptor(path)
        with temporary.open("rb") as source, open(os.dup(descriptor) if descriptor else path, "wb") as sink:
            shutil.copyfileobj(source, sink)


@contextmanager
def _renamed(target: Path) -> Iterator[Path]:
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{target}: is read-only; name another file or make it writable")
    made = [folder for folder in target.parents if not folder.exists()]
    temporary = target.with_name(f".strapgen-{secrets.token_hex(6)}{target.suffix[:16]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        _flush(temporary)
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)
            for folder in made:
                folder.rmdir()
        raise


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
