"""The checksum that ends a line in the style of NMEA: $VNYMR,...*6C."""

from __future__ import annotations

import binascii
import re
from collections.abc import Callable
from functools import reduce
from operator import xor

FAILED = "\x15"  #: stands in for a line that fails its checksum

_ENDING = re.compile(r"\*(?:[0-9A-Fa-f]{2}|[0-9A-Fa-f]{4}|[0-9A-Fa-f]{8}|XX)\s*$")


def without_checksum(line: str) -> str:
    return _ENDING.sub("", line)


def has_checksums(lines: list[str]) -> bool:
    return 2 * sum(_ENDING.search(line) is not None for line in lines) > sum("," in line for line in lines)


def checking(lines: list[str], rewrite: Callable[[str], str] | None) -> Callable[[str], str]:
    """What to do to each line of a file that starts with these. A sum of an unknown kind is not checked."""
    summed = [line for line in lines if _ENDING.search(line)]
    is_known = 2 * sum(map(_is_sound, summed)) > len(summed)

    def checked(line: str) -> str:
        row = rewrite(without_checksum(line)) if rewrite else without_checksum(line)
        is_row = len(row) > 1 and ("$" in line or "*" in line)
        return FAILED if is_known and is_row and not _is_sound(line) else row

    return checked


def _is_sound(line: str) -> bool:
    """Two digits are the exclusive or of the bytes between $ and *, and four are their CRC-16."""
    text, _, digits = line.rstrip().rpartition("*")
    data = text[text.find("$") + 1 :].encode()
    total = f"{binascii.crc_hqx(data, 0):04X}" if len(digits) == 4 else f"{reduce(xor, data, 0):02X}"
    return total == digits.upper()
