"""One line's cells, and the number in a cell."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Iterable

SPACES = " "  #: as a separator: any run of spaces and tabs
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%|;(?=\s*[A-Za-z]{2}[^;]*$))+\s*""")

_GROUP = "[ '\u2019]"
_NUMBER = re.compile(
    rf"[+-]?(?:(?:\d+(?:(?:[.,]|{_GROUP})\d{{3}}(?!\d))*(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf)"
    r"|0x[\da-f]{1,15}",
    re.IGNORECASE | re.ASCII,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_WHOLE = re.compile(r"([+-]?\d{1,19})(?:\.0*)?", re.ASCII)


class AmbiguousNumber(ValueError):
    """Such as 1,234 where nothing else shows whether a comma is the decimal mark."""


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]
    if separator == SPACES:
        line = " ".join(line.split())
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    length = len(cells)
    while length and not cells[length - 1]:
        length -= 1
    return cells[:length]


def _undressed(cell: str) -> str:
    """Without what spreadsheets add: typographic signs, a guard that keeps digits, (1.5) or 1.5- for -1.5."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.lstrip("='").strip('"').removesuffix(";")
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}"
    return f"-{cell[:-1]}" if cell.endswith("-") else cell


def looks_numeric(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(_undressed(cell)) is not None


def is_ambiguous(cell: str) -> bool:
    return cell.count(".") + cell.count(",") == 1 and _GROUPED.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the numbers that leave no doubt have, if any do."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        position = max(cell.rfind("."), cell.rfind(","))
        if position < 0 or not looks_numeric(cell):
            continue
        mark = cell[position]
        if cell.count(mark) > 1:  # so it separates thousands
            votes[".,"[mark == "."]] += 1
        elif not is_ambiguous(_undressed(cell)):
            votes[mark] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def number(cell: str, decimal: str | None) -> int | float:
    """The number in a cell, whole where it is written so or as 12.0, or else NaN."""
    if decimal == "," or not _PLAIN.fullmatch(cell):
        if not looks_numeric(cell):
            return math.nan
        if cell[:2] in ("0x", "0X"):
            return int(cell, 16)
        cell = re.sub(_GROUP, "", _undressed(cell)).lower().replace("d", "e")
        grouped = _GROUPED.fullmatch(cell)
        if grouped and is_ambiguous(cell):
            if grouped[1] != (decimal or "."):
                if decimal != ".":
                    raise AmbiguousNumber(cell)
                cell = cell.replace(",", "")
        elif grouped:
            cell = cell.replace(grouped[1], "")
        if not _PLAIN.fullmatch(cell := cell.replace(",", ".")):
            return math.nan
    if (digits := _WHOLE.fullmatch(cell)) and abs(whole := int(digits[1])) < 2**63:
        return whole
    return float(cell)
