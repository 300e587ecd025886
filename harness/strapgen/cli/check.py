"""strapgen check"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli.options import (
    CcOption,
    CflagsOption,
    CoreOption,
    JsonOption,
    SetOption,
    SpecArgument,
    print_json,
    printable,
    warn,
)


def check(
    spec: SpecArgument,
    source: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Check the C in this folder as it stands.")
    ] = None,
    core: CoreOption = None,
    cc: CcOption = None,
    cflags: CflagsOption = "",
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the datasheet with what was measured.")
    ] = None,
    vectors: Annotated[Path | None, typer.Option(metavar="FILE", help="Write test vectors, as JSON.")] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the four checks: bits, algebra, round-off and truth."""
    from strapgen.check import check as run

    result = run(
        spec,
        overrides=overrides or (),
        source=source,
        core=core,
        cc=cc,
        cflags=cflags,
        report=report,
        vectors=vectors,
    )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(str(result)))
    raise typer.Exit(0 if result.passed else 1)
