"""Reads a TOML file, as any editor saves it, into plain tables."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from strapgen.config.encoding import encoding_of
from strapgen.errors import InputError

MAX_BYTES = 65_536
MAX_LINE = 4096
MAX_NESTING = 16
END_OF_FILE = "\x1a"  #: as DOS editors mark it

_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*""")


def read_document(path: Path, noun: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 1024} KiB, the limit for a {noun}; is it a log?")
    text = data.decode(encoding_of(data.rstrip(END_OF_FILE.encode())), "replace")
    if "\0" in text:
        raise InputError(f"{path}: is not text, so it is not a {noun}; save it as UTF-8")
    return parse_document(text, str(path))


def parse_document(text: str, origin: str) -> dict[str, Any]:
    lines = re.split(r"\r*\n|\r", text.rstrip(END_OF_FILE).replace("\u00a0", " "))
    _check_limits(lines, origin)
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{origin}: nests deeper than {MAX_NESTING} levels, the limit") from None
    except ValueError as error:
        raise InputError(f"{origin}: is not valid TOML: {error}{_advice(lines, str(error))}") from None


def _check_limits(lines: list[str], origin: str) -> None:
    depth = 0
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE:
            raise InputError(f"{origin}: line {number} is over {MAX_LINE} characters, the limit")
        code = _STRING_OR_COMMENT.sub("", line)
        deepest = code.partition("=")[0].count(".") if "=" in code or code.lstrip()[:1] == "[" else 0
        for bracket in re.findall(r"[][{}]", code):
            depth += 1 if bracket in "[{" else -1
            deepest = max(deepest, depth)
        if deepest > MAX_NESTING:
            raise InputError(f"{origin}: line {number} nests deeper than {MAX_NESTING} levels, the limit")


def _advice(lines: list[str], message: str) -> str:
    """The line that the parser stopped on, and the usual remedy for it."""
    place = re.search(r"at line (\d+)", message)
    line = lines[int(place[1]) - 1 if place else -1].strip()
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        remedy = '; use straight quotes (")'
    elif "overwrite" in message or "twice" in message:
        remedy = "; give each key and section once"
    elif value.lower() in ("true", "false"):
        remedy = f"; write {value.lower()}"
    elif re.fullmatch(r"[+-]?\d+(,\d+)+", value):
        remedy = "; write a number with no thousands separator and a point for decimals"
    elif re.fullmatch(r"[\w ./*°^-]{1,60}", value):
        remedy = f'; text needs quotes: "{value}"'
    elif "=" not in line and not line.startswith("["):
        remedy = "; write key = value, and start a comment with #"
    else:
        remedy = ""
    return f", in {line[:80]!r}{remedy}" if line else ""
