"""What the commands share: their common parameters, and how they print."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from typing import Annotated

import typer

from strapgen.cores import CORES

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help="A spec file, or a preset's name.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a key of the spec. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
EditOption = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="SPEC", help="Write the result into this spec, and keep the rest."
    ),
]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")]
CoreOption = Annotated[
    str | None,
    typer.Option(metavar="CORE", help=f"Set target.core and run on it, emulated: {', '.join(CORES)}."),
]
CcOption = Annotated[
    str | None, typer.Option(metavar="COMMAND", help="The C compiler: a cross compiler where a core is run.")
]
CflagsOption = Annotated[str, typer.Option(metavar="FLAGS", help="More flags for it, after our -O2.")]


def printable(text: str) -> str:
    """Spell out control characters, so that text from a file cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def print_json(obj: object) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_plain(obj), indent=2, allow_nan=False))


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value


def labelled(rows: Iterable[tuple[str, str]]) -> str:
    """Return a label and a text to a line, with the texts aligned."""
    rows = list(rows)
    width = max(len(label) for label, _ in rows) + 2
    return printable("\n".join(f"{label:{width}}{text}" for label, text in rows))
