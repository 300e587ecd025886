"""strapgen generate"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli.options import JsonOption, SetOption, SpecArgument, print_json, printable, warn


def generate(
    spec: SpecArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")],
    verify: Annotated[
        bool, typer.Option("--verify", help="Write nothing, and exit 1 if a file in DIR is stale.")
    ] = False,
    bench: Annotated[bool, typer.Option("--bench", help="Add the firmware for hil, in DIR/bench.")] = False,
    core: Annotated[str | None, typer.Option(metavar="CORE", help="Set target.core.")] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the C, its self-test, its datasheet and its build files."""
    from strapgen.generate import generate as run

    result = run(spec, output, overrides=overrides or (), core=core, verify=verify, bench=bench)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    elif not verify:
        print(printable("\n".join(f"wrote {path}" for path in result.files)))
    else:
        print(printable("\n".join(f"stale {path}" for path in result.stale) or f"{output} is current"))
    raise typer.Exit(1 if result.stale else 0)
