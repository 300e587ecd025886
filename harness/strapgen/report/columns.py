"""Plain tables for a terminal."""

from __future__ import annotations

from collections.abc import Sequence


def figure(value: float | None) -> str:
    """Three digits, or a dash for none."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def columns(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns are text, and the rest numbers. An empty row is a blank line."""
    widths = [max(len(row[n]) for row in rows if n < len(row)) for n in range(max(map(len, rows)))]
    lines = (
        "  ".join(f"{cell:{'<' if n < left else '>'}{widths[n]}}" for n, cell in enumerate(row))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)
