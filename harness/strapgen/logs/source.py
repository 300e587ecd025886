"""Opens a log's file: through any compression, and with the signature that tells its format."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from strapgen.errors import InputError

_HEAD_BYTES = 65_536
_FREE_BYTES, _MOST_EXPANSION = 128 << 20, 100  #: a real log packs to a third, or a thirtieth at best
_MOST_COPIED_BYTES = 16 << 30


def check_expansion(unpacked: int, packed: int) -> None:
    """Refuse a small file that would fill the disk or the memory, or take hours."""
    if unpacked > _FREE_BYTES + _MOST_EXPANSION * packed:
        raise InputError(
            f"expands to over {_FREE_BYTES >> 20} MiB and over {_MOST_EXPANSION} times its size, the limit; "
            "if it is a real log, save it without compression"
        )


class _Expanding(io.RawIOBase):
    """Unpacked content, held to that limit."""

    def __init__(self, stream: IO[bytes], file: IO[bytes]) -> None:
        self._stream, self._file, self._count = stream, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._count += len(data)
        check_expansion(self._count, self._file.tell())
        return len(data)


def _only_table(file: IO[bytes] | Path) -> str | None:
    """The one text file at the top of a zip archive, if it has just one."""
    try:
        with zipfile.ZipFile(file) as archive:
            found = [name for name in archive.namelist() if re.fullmatch(r"(?i)[^/]+\.(csv|tsv|txt)", name)]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    return found[0] if len(found) == 1 else None


@contextmanager
def _unzipped(file: IO[bytes]) -> Iterator[IO[bytes]]:
    name = _only_table(file) or ""
    with zipfile.ZipFile(file) as archive:
        try:
            member = archive.open(name)
        except (RuntimeError, ValueError):  # a password, or a rare method
            raise InputError("is a zip archive that cannot be opened here; unpack it first") from None
        with member:
            yield member


_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "zip": (rb"PK\x03\x04", _unzipped),
}


class Source:
    """A regular file. Temporary copies last until `cleanup` closes."""

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self.compression: str | None = None
        with _explained():
            if path.is_fifo():
                with path.open("rb") as pipe:
                    path = self._copied(pipe)
            elif path.exists() and not path.is_file():
                raise InputError("is not a file")
            self._path, self._size = path, path.stat().st_size
            with path.open("rb") as file:
                start = file.read(8)
        self.compression = next(
            (n for n, (magic, _) in _COMPRESSIONS.items() if re.match(magic, start)), None
        )
        with _explained():
            if self.compression == "zip" and not _only_table(path):
                self.compression = None
        with self.open() as (stream, progress):
            self.start: bytes = stream.read(_HEAD_BYTES)
            # Reach the limit now, since parsing that much would take far longer than unpacking it.
            count = 0
            while self.compression and (data := stream.read(8 << 20)):
                if (count := count + len(data)) < _MOST_EXPANSION * (progress() * self._size - _HEAD_BYTES):
                    break

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
        """The content from its start, and a function that gives the share of it that has been read."""
        unpack = _COMPRESSIONS[self.compression][1] if self.compression else nullcontext
        with _explained(), self._path.open("rb") as file, unpack(file) as stream:
            stream = io.BufferedReader(_Expanding(stream, file), _HEAD_BYTES) if self.compression else stream
            yield stream, lambda: min(1, file.tell() / max(self._size, 1))

    def plain_path(self, suffix: str | None = None) -> Path:
        """The content as a file, for a library that seeks in it or goes by its suffix."""
        if self.compression is None and suffix in (None, self._path.suffix):
            return self._path
        if self.compression is None:
            link = self._folder() / f"log{suffix}"
            try:
                link.symlink_to(self._path.resolve())
                return link
            except OSError:  # Windows may not allow one
                pass
        with self.open() as (stream, _):
            return self._copied(stream, suffix or "")

    def _folder(self) -> Path:
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="strapgen-")))

    def _copied(self, stream: IO[bytes], suffix: str = "") -> Path:
        path = self._folder() / f"log{suffix}"
        with path.open("wb") as copy:
            while data := stream.read(1 << 20):
                if copy.write(data) and copy.tell() > _MOST_COPIED_BYTES:
                    raise InputError(
                        f"is over {_MOST_COPIED_BYTES >> 30} GiB, the limit for a pipe or a compressed "
                        "binary log; save it as a plain file"
                    )
        return path


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(
            f"the compressed data is damaged or cut off ({error}); unpack what is left"
        ) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
