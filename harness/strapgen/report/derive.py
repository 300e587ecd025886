"""Prints derived tables as text, LaTeX or C."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.printing.c import C99CodePrinter

from strapgen.config.values import nearest
from strapgen.derive.euler import SEQUENCES
from strapgen.derive.rotations import x
from strapgen.derive.series import nested
from strapgen.errors import InputError
from strapgen.report.derivations import TOPICS, Choice, Table


def tables(topic: str, sequence: str | None = None, order: int | None = None) -> list[Table]:
    """Return a topic's tables: for all 12 sequences and for orders 1 to 6, unless one is named."""
    topic = _one_of("TOPIC", topic, list(TOPICS))
    if order is not None and not 1 <= order <= 12:
        raise InputError(f"--order: must be from 1 to 12, not {order}")
    letters = sequence and sequence.translate(str.maketrans("123", "xyz"))
    sequences = SEQUENCES if letters is None else [_one_of("--sequence", letters, SEQUENCES)]
    return list(TOPICS[topic](Choice(sequences, range(1, 7) if order is None else [order])))


def derive(topic: str, format: str = "text", *, sequence: str | None = None, order: int | None = None) -> str:
    """Return a topic's equations as `text` (Markdown tables), `latex` (which needs amsmath) or `c`."""
    printer = _PRINTERS[_one_of("--format", format, list(_PRINTERS))]
    head = ["#include <math.h>"] * (printer is _c)
    return (
        "\n\n".join([*head, *("\n".join(printer(table)) for table in tables(topic, sequence, order))]) + "\n"
    )


def _one_of(what: str, given: str, known: Sequence[str]) -> str:
    if given.lower() not in known:
        near = nearest(given, list(known))
        hint = f"did you mean {near}? The" if near else "the"
        raise InputError(f"{what}: {given!r} is not known; {hint} choices are {', '.join(known)}")
    return given.lower()


def plain(entry: sp.Expr | None) -> str:
    if entry is None:
        return ""
    return sp.sstr(entry, order="rev-lex" if entry.has(x) else None).replace("**", "^").replace("*", " ")


def _text(table: Table) -> Iterator[str]:
    cells = [
        [table.corner, *table.columns],
        *([label, *map(plain, row)] for label, row in table.rows.items()),
    ]
    widths = [max(map(len, column)) for column in zip(*cells)]
    yield from (*textwrap.wrap(f"{table.title}.", 110), "")
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        yield "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |"


def _latex(table: Table) -> Iterator[str]:
    def label(text: str) -> str:
        return r"\text{" + text.replace("_", r"\_") + "}"

    title = table.title.replace("_", r"\_").replace("^", r"\textasciicircum{}")
    yield from textwrap.wrap(rf"\noindent {title}.", 110)
    yield rf"\[\begin{{array}}{{l|{'l' * len(table.columns)}}}"
    yield " & ".join(map(label, (table.corner, *table.columns))) + r" \\ \hline"
    for name, row in table.rows.items():
        entries = ("" if e is None else sp.latex(e, order="rev-lex" if e.has(x) else None) for e in row)
        yield " & ".join((label(name), *entries)) + r" \\[4pt]"
    yield r"\end{array}\]"


class _Products(C99CodePrinter):
    """Writes whole powers as products."""

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp.is_Integer and expr.exp > 1:
            return "*".join([self.parenthesize(expr.base, 50)] * int(expr.exp))
        return str(super()._print_Pow(expr))


def _c(table: Table) -> Iterator[str]:
    entries = [[sp.S.Zero if entry is None else entry for entry in row] for row in table.rows.values()]
    symbols = sorted({str(symbol) for row in entries for entry in row for symbol in entry.free_symbols})
    result = f"double out[{len(entries)}][{len(table.columns)}]"
    comment = f"/* {table.title}. Columns: {', '.join(table.columns)}. */"
    yield from textwrap.wrap(comment, 100, subsequent_indent=" * ")
    yield f"void {table.name}({', '.join([*(f'double {symbol}' for symbol in symbols), result])})"
    yield "{"
    for i, (label, row) in enumerate(zip(table.rows, entries)):
        for j, entry in enumerate(row):
            code = _Products().doprint(nested(entry, x) if entry.has(x) and entry.is_polynomial(x) else entry)
            yield f"    out[{i}][{j}] = {code};" + f" /* {table.corner} {label} */" * (j == 0)
    yield "}"


_PRINTERS = {"text": _text, "latex": _latex, "c": _c}
